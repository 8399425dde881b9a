"""What lies beside the roads: named places, the operator's meeting places, and water."""
