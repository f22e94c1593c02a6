"""What treatment and each policy do, with intervals, and what follows from that."""
