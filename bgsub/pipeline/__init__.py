"""`bgsub.separate`: the one loop over frames, its threads and its memory plan."""
