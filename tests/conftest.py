import os

# As the command does, so that tests in this process see only what bgsub itself prints.
os.environ["OPENCV_FFMPEG_LOGLEVEL"] = "-8"
