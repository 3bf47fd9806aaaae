"""From cells, as text or typed, to the engine's `Table`. Each row is coded by itself."""
