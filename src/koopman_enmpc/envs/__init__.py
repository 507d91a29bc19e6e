"""The demand-response task, over a plant or over an ensemble."""
