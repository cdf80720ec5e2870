"""Train the default model again, for both physics and dimensions, from the shipped datasets."""

from pathlib import Path

from vrnet.learning import TrainingConfig, train_together
from vrnet.surrogate.catalog import WEIGHTS

FOLDER = Path(__file__).parent / "datasets"
CASES = ("conduction-2d", "conduction-3d", "elasticity-2d", "elasticity-3d")

if __name__ == "__main__":
    models = train_together(
        [*(FOLDER / f"deep-{case}.h5" for case in CASES), FOLDER / "conduction-3d.h5"],
        TrainingConfig("closure", steps=40_000, batch_size=192, learning_rate=4e-3),
        progress=lambda share, message: print(f"{share:.0%}: {message}", flush=True),
    )
    for case, model in zip(CASES, models, strict=True):
        model.save(WEIGHTS / f"default-{case}.safetensors")
