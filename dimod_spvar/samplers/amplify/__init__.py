"""Fixstars Amplify as a dimod sampler."""
