"""What to say when OpenCV does not load. Imports none of it."""


def opencv_remedy(error: ImportError) -> str | None:
    """One line if the error is OpenCV's, whose default build needs a desktop's libraries."""
    if (error.name or "").partition(".")[0] != "cv2":
        return None
    cause = str(error).strip().partition("\n")[0]
    # All builds share one folder, so removing one removes the files of the others.
    return (
        f"OpenCV does not load ({cause}); install the build that needs no desktop: "
        "pip uninstall -y opencv-python && "
        "pip install --force-reinstall --no-deps opencv-python-headless"
    )
