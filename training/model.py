"""The network of `ecgpipe.delineation.network` in PyTorch, and its export."""

import numpy as np
import torch
from torch import nn

from ecgpipe.delineation.network import CONTEXT_DILATIONS, LEVELS, OUTPUTS, RHYTHM_FRAMES
from training.examples import TRACKS

# At each level of the U-Net, from the finest to the coarsest.
CHANNELS = (16, 24, 32, 48, 64, 80)


class Convolution(nn.Module):
    """A convolution over time, with a batch normalisation that the export folds into it.

    Tensors are batch x channels x 1 x time: the 2-D kernels are much faster on a CPU.
    """

    def __init__(
        self, inputs: int, outputs: int, width: int, stride: int = 1, dilation: int = 1, normalised: bool = True
    ) -> None:
        super().__init__()
        margin = ((width - 1) * dilation + 1 - stride) // 2
        self.linear = nn.Conv2d(
            inputs, outputs, (1, width), (1, stride), (0, margin), (1, dilation), bias=not normalised
        )
        self.norm = nn.BatchNorm2d(outputs) if normalised else None

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return self.norm(self.linear(frames)) if self.norm else self.linear(frames)

    def folded(self) -> tuple[np.ndarray, np.ndarray]:
        """Kernel (width x inputs x outputs) and bias."""
        linear = nn.utils.fuse_conv_bn_eval(self.linear, self.norm) if self.norm else self.linear
        return linear.weight[:, :, 0].permute(2, 1, 0).numpy(force=True), linear.bias.numpy(force=True)


def _interleaved(frames: torch.Tensor) -> torch.Tensor:
    """Half the channels at twice the rate."""
    count, channels, _, length = frames.shape
    return frames.permute(0, 2, 3, 1).reshape(count, 1, 2 * length, channels // 2).permute(0, 3, 1, 2)


class Network(nn.Module):
    """A U-Net. At its coarsest level, `context` looks at the beats nearby, and `rhythm` at a long average."""

    def __init__(self) -> None:
        super().__init__()
        coarsest = CHANNELS[-1]
        # The first step down reads the two input features through a wider kernel.
        self.down = nn.ModuleList(
            [
                Convolution(2, CHANNELS[0], width=10, stride=2),
                *(Convolution(CHANNELS[level - 1], CHANNELS[level], width=4, stride=2) for level in range(1, LEVELS)),
            ]
        )
        self.encode = nn.ModuleList(Convolution(size, size, 5) for size in CHANNELS)
        self.context = nn.ModuleList(Convolution(coarsest, coarsest, 3, dilation=step) for step in CONTEXT_DILATIONS)
        self.rhythm = nn.ModuleDict(
            {
                "gather": Convolution(coarsest, coarsest, 1),
                "spread": Convolution(coarsest, coarsest, 1),
                "merge": Convolution(coarsest, coarsest, 1),
            }
        )
        self.up = nn.ModuleList(
            Convolution(CHANNELS[level + 1], 2 * CHANNELS[level], 1, normalised=False) for level in range(LEVELS - 1)
        )
        self.decode = nn.ModuleList(Convolution(size, size, 3) for size in CHANNELS[:-1])
        self.head = Convolution(CHANNELS[0], 2 * TRACKS, 3, normalised=False)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Logits (batch x tracks x time) from features (batch x time x 2)."""
        frames = inputs[:, None].permute(0, 3, 1, 2)
        skips = []
        for down, encode in zip(self.down, self.encode, strict=True):
            frames = down(frames).relu()
            frames = frames + encode(frames).relu()
            skips.append(frames)
        for context in self.context:
            frames = frames + context(frames).relu()
        evidence = self.rhythm["gather"](frames).relu()
        mean = nn.functional.avg_pool2d(
            evidence, (1, RHYTHM_FRAMES), 1, (0, RHYTHM_FRAMES // 2), count_include_pad=False
        )
        with_rhythm = frames + self.rhythm["spread"](mean).relu()
        frames = frames + self.rhythm["merge"](with_rhythm).relu()
        for level in reversed(range(LEVELS - 1)):
            frames = self.decode[level](_interleaved(self.up[level](frames)) + skips[level]).relu()
        return _interleaved(self.head(frames))[:, :, 0]

    def exported(self) -> dict[str, np.ndarray]:
        """The weights as `ecgpipe.delineation.network` reads them."""
        weights: dict[str, np.ndarray] = {}
        for name, module in self.eval().named_modules():
            if isinstance(module, Convolution):
                kernel, bias = module.folded()
                weights |= {f"{name}.kernel": kernel.astype(np.float16), f"{name}.bias": bias}
        # The head gives the tracks of two samples side by side. Those that serve only the training are dropped.
        shipped = np.r_[: len(OUTPUTS), TRACKS : TRACKS + len(OUTPUTS)]
        return weights | {name: weights[name][..., shipped] for name in ("head.kernel", "head.bias")}
