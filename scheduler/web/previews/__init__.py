"""What each action will do, found by trying it on a store that is thrown away."""
