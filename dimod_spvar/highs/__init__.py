"""The MIP solver HiGHS: its process, the server that runs there, and our calls to it."""
