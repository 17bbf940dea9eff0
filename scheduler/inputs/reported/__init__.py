"""What operators and the plant report, by inbox file or by HTTP. Each report is taken whole or not at all."""
