"""RQ: the jobs of the queue `ridematch`, each carried out once and in order."""
