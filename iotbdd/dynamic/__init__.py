"""Dynamic fault trees. Each dynamic module becomes a Markov chain, and the static rest stays on the BDD."""
