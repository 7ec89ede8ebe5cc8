"""Stand-ins for the eHealth services, written from their specifications.

The sandbox examines the agent, so it shares no message code with it.
"""
