"""What a run can save. Each output is a sink that takes the frames in order."""
