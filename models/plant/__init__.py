"""The park's physics: its settings, limits, controller, tariff and ageing."""
