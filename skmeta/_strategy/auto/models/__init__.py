"""The search by models: trust regions on kriging models of all the problem's outputs."""
