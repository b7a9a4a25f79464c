"""The gate decides whether and when each message arrives.

It takes a call up one smallest latency after the node made it. A message therefore spends its latency
first and its time on the link second, which gives the same arrival as the other way round, and lets
the gate work in its own present only: nothing that it has told a host can be changed by a later call.
"""
