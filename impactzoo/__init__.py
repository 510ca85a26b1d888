"""Bayesian models that answer: what did this cause?"""
