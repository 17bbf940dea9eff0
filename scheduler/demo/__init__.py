"""An invented park with imitated services, to try Medvind without a network."""
