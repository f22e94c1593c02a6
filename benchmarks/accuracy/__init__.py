"""Estimates beside a known truth, or beside other tools' figures."""
