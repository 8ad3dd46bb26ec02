"""Calling any child correctly, and a sampler over Amplify."""
