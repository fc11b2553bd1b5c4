"""Whether a Dask cluster has this machine's versions. With others it fails obscurely, or hangs.

It is asked by plain messages, since a client cannot even connect to a scheduler of another
version, and to run only functions of the standard library, since it may lack bgsub.
"""

import asyncio
import pickle
import pkgutil
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import distributed

from bgsub.errors import UsageError

_MUST_MATCH = ("dask", "distributed", "bgsub")
_SHOULD_MATCH = ("Python", "numpy", "av")
_PATIENCE = 5  # seconds for the workers to answer


def check_versions(address: str, note: Callable[[str], None]) -> None:
    asyncio.run(_check(address, note))


async def _check(address: str, note: Callable[[str], None]) -> None:
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as scheduler:
        for package in _MUST_MATCH + _SHOULD_MATCH:
            if difference := await _difference(scheduler, package):
                remedy = f"install one version of {package} on all"
                if package in _MUST_MATCH:
                    raise UsageError(f"{difference}: {remedy}")
                note(f"{difference}: if inputs fail, {remedy}")


async def _difference(scheduler: Any, package: str) -> str | None:
    function: Callable[..., str] = pkgutil.resolve_name
    arguments: tuple[str, ...] = (f"{package}:__version__",)
    if package == "Python":
        function, arguments = sysconfig.get_python_version, ()
    call = {"function": pickle.dumps(function), "args": pickle.dumps(arguments)}
    answers = {"the scheduler": await scheduler.run_function(**call)}
    with suppress(TimeoutError):
        asking = scheduler.broadcast(msg={"op": "run", **call}, on_error="ignore")
        workers = await asyncio.wait_for(asking, _PATIENCE)
        answers |= {f"the worker at {name}": answer for name, answer in workers.items()}
    ours = function(*arguments)
    for peer, answer in answers.items():
        if (theirs := answer.get("result")) != ours:
            has = f"{package} {theirs}" if theirs else f"no {package}"
            return f"{peer} has {has}, and this machine has {package} {ours}"
    return None
