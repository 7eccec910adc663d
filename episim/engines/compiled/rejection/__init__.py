"""Rejection sampling, for Markovian models whose nodes are infected again and again."""
