"""Unicode's Greek letters and mathematical signs, as LaTeX that needs no package."""

# ruff: noqa: RUF001
import unicodedata

_NAMED = (
    "≥ge ≤le ⩾ge ⩽le ≧ge ≦le ≠ne ≈approx ≡equiv ∼sim ≃simeq ≅cong ∝propto ≪ll ≫gg ≺prec ≻succ "
    "⪯preceq ⪰succeq ×times ÷div ±pm ∓mp ·cdot ⋅cdot ∘circ ∗ast ⊕oplus ⊗otimes ∈in ∉notin ∋ni "
    "⊂subset ⊆subseteq ⊃supset ⊇supseteq ∪cup ∩cap ⋃bigcup ⋂bigcap ∖setminus ∅emptyset ∀forall "
    "∃exists ¬neg ∧wedge ∨vee ∑sum ∏prod ∫int ∂partial ∇nabla √surd ∞infty →to ←gets ↦mapsto "
    "↔leftrightarrow ⇒Rightarrow ⇐Leftarrow ⇔Leftrightarrow ⟹Longrightarrow ⟺iff ⌊lfloor ⌋rfloor "
    "⌈lceil ⌉rceil ⟨langle ⟩rangle ‖Vert ∥parallel ∣mid ⊤top ⊥perp …ldots ⋯cdots ′prime ℓell "
    "†dagger µmu ∆Delta ϵepsilon ϕphi ϑvartheta ϱvarrho ςvarsigma"
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
# TeX has no names for those that look like Latin letters.
_LIKE_LATIN = zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return name.capitalize() if letter.isupper() else name.lower()


MATHS = {
    **{letter: f"\\{_greek(letter)}" for letter in _GREEK},
    **{entry[0]: f"\\{entry[1:]}" for entry in _NAMED.split()},
    **{letter: rf"\mathrm{{{latin}}}" for letter, latin in _LIKE_LATIN},
    **{letter: rf"\mathbf{{{unicodedata.normalize('NFKC', letter)}}}" for letter in "ℕℤℚℝℂ𝟙"},
    "−": "-",
    "\u2126": r"\Omega",
}
