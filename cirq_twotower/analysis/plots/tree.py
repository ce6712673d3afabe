"""A picture of nested circuits: factors across, levels down."""

from typing import TYPE_CHECKING

from cirq_twotower.analysis.plots.style import METHOD_COLOURS, axes_or_new
from cirq_twotower.towers.product import ProductCircuit, as_product
from cirq_twotower.towers.tree import TreeNode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A block that is narrower than these shares of the picture gets a bare number, or no text.
_ROOM_FOR_WORDS, _ROOM_FOR_A_NUMBER = 1 / 11, 1 / 70


def plot_tree(tower: ProductCircuit, ax: "Axes | None" = None) -> "Axes":
    """Draws the blocks of a nested circuit, each over the factors that it multiplies.

    The whole circuit is at the top. A block's colour is its method, and its text its rounds.

    >>> block = ctt.AmplifiedCircuit(ctt.TwoTower([np.eye(2)] * 3), norm=2**0.5)
    >>> ax = ctt.plot_tree(ctt.TwoTower([block, np.eye(2), block]))
    >>> [text.get_text() for text in ax.texts]
    ['one run', '1 round', '1 round']

    Args:
        tower: Any `ProductCircuit`, such as one from `nest` or an option of a plan.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: `tower` is no `ProductCircuit`.
    """
    from matplotlib import patches

    product = as_product(tower, resolved=False)
    root = TreeNode.of(product)
    ax, colours = axes_or_new(ax, (9, 1.6 + 0.55 * root.height)), dict[str, str]()
    for depth, level in enumerate(root.levels()):
        for start, node in level:
            colour = colours.setdefault(node.method, METHOD_COLOURS.get(node.method, "tab:gray"))
            corner = start, depth - 0.42
            ax.add_patch(patches.Rectangle(corner, node.length, 0.84, fc=colour, ec="white"))
            if text := _label(node, node.length / root.length):
                ax.text(start + node.length / 2, depth, text, ha="center", va="center", c="white")
    ax.set(xlim=(0, root.length), ylim=(root.height - 0.5, -0.5), xlabel="factor", ylabel="level")
    ax.set_yticks(range(root.height))
    ax.locator_params(axis="x", integer=True)
    sizes = f"{root.length:,} factors on {product.num_qubits:,} qubits"
    ax.set_title(f"Blocks and their rounds of amplification: {sizes}", fontsize="medium")
    handles = [patches.Patch(color=colour, label=method) for method, colour in colours.items()]
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _label(node: TreeNode, share: float) -> str:
    if share < _ROOM_FOR_WORDS:
        return f"{node.rounds or 0:,}" if share >= _ROOM_FOR_A_NUMBER else ""
    if not node.rounds:
        return "one run"
    return "1 round" if node.rounds == 1 else f"{node.rounds:,} rounds"
