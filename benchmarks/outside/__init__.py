"""raydt on other people's simulators, whose mechanisms no one here wrote."""
