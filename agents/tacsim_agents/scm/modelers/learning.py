from tacsim_agents.scm.modelers.yesterday import Yesterday


class Learning(Yesterday):
    """Learns prices and demand."""
