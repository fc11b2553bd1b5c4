"""Runs the command in a process forked from one that has loaded its code, and run none of it.

Loading is most of a short run, and the tests make over a thousand.
"""

import gc
import json
import os
import pkgutil
import runpy
import signal
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path


class WarmStart:
    def __init__(self, environment):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._server = subprocess.Popen([sys.executable, "-P", __file__], env=environment, **pipes)

    def run(self, arguments, cwd=None):
        with tempfile.TemporaryDirectory() as folder:
            files = [str(Path(folder, name)) for name in ("stdout", "stderr")]
            request = arguments, os.path.abspath(cwd or "."), files
            print(json.dumps(request), file=self._server.stdin, flush=True)
            code = int(self._server.stdout.readline())
            texts = [Path(file).read_text(errors="replace") for file in files]
        return subprocess.CompletedProcess(arguments, code, *texts)

    def close(self):
        self._server.communicate()


def load_code():
    """Every module that needs no extra, the templates, and the kernels that are compiled."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does before it loads NumPy
    for found in pkgutil.walk_packages(import_module("bgsub").__path__, "bgsub."):
        if found.name.endswith(("__main__", "dask_pool", "dask_versions", "segmenter")):
            continue
        for each in vars(import_module(found.name)).values():
            if index := getattr(getattr(each, "_cache", None), "_cache_file", None):
                for signature, *_ in index._load_index():
                    each.compile(signature)
    for library in ("filelock", "imagecodecs", "loky", "numpy.ma", "tifffile"):
        import_module(library)
    pages = import_module("bgsub.outputs.pages.page_rendering")._environment()
    for name in pages.list_templates(["html"]):
        pages.get_template(name)
    gc.freeze()


def next_request():
    """Returns only in a child, which then ends as any program does."""
    for line in sys.stdin:
        if not (child := os.fork()):
            return json.loads(line)
        os.write(1, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    sys.exit()


if __name__ == "__main__":
    load_code()
    sys.argv[1:], cwd, outputs = next_request()
    signal.alarm(300)
    os.chdir(cwd)
    sys.path.insert(0, cwd)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number, output in enumerate(outputs, 1):
        os.dup2(os.open(output, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    runpy.run_module("bgsub", run_name="__main__", alter_sys=True)
