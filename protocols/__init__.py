"""What a clique step computes: the blocks A_ij."""
