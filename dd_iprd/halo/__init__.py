"""Internal: ranks, domains, migration, ghosts and routing. It knows no physics."""
