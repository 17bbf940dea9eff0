"""The gateway, which takes auction bids to Nord Pool and brings the results back."""
