"""RQ: the jobs of each queue, each carried out once and in order."""
