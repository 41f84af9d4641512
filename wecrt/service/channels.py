"""The latest value of each extra signal, since a slower sensor need not be in every sample."""

from firmware_bridge.bench import MAX_CHANNELS, MAX_NAME_LETTERS, Sample


class Channels:
    def __init__(self) -> None:
        self.latest: dict[str, float] = {}
        self._warned = False

    def take(self, sample: Sample) -> str | None:
        """Says so, the first time that any is left out."""
        known = self.latest | sample.channels
        self.latest = known if len(known) <= MAX_CHANNELS else sample.channels
        if self._warned or not (sample.lost_channels or len(known) > MAX_CHANNELS):
            return None
        self._warned = True
        return (
            f"some of the bench's channels are left out; send at most {MAX_CHANNELS}, each with a name of its own of "
            f"1 to {MAX_NAME_LETTERS} letters"
        )
