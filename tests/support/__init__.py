"""Real parts for the tests: brokers, processes and servers, all on loopback."""
