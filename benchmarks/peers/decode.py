"""The floor: decode a video, and do nothing else. Usage: decode.py VIDEO"""

import sys

import cv2

capture = cv2.VideoCapture(sys.argv[1])
while capture.read()[0]:
    pass
