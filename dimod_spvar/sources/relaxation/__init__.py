"""The linear relaxation, which gives the fractional voter and a bound."""
