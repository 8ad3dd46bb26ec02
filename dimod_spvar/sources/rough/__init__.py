"""The linear relaxation, solved roughly by a first-order method."""
