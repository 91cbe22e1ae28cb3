"""From a scenario to its inputs, its actors and its judge: clique gossip, or the user's actors."""
