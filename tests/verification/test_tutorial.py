"""The tutorial's figures are those that its commands give."""

from manual import TUTORIAL, follow_tutorial

from tagsim import Advice


def test_the_tutorial_as_it_is_written(tmp_path):
    follow_tutorial(tmp_path)
    preview, best, enough = (Advice(tmp_path / name) for name in ("preview", "best", "enough"))
    rows = preview.table[preview.table.parameter == "fishing_mortality"]
    quoted = [f"| {row.cv:.0%} | {'yes' if row.identified else 'no'} |" for row in rows.itertuples()]
    for row in best.table.to_dict("records"):
        fish = " | ".join(str(count) for name, count in row.items() if name.startswith("fish_"))
        quoted.append(f"| {fish} | {row['predicted_sd']:.3f} | {row['sd']:.3f} ± {row['sd_mcse']:.3f} |")
    found = enough.table.iloc[0]
    quoted += [f"{found.fish:.0f} fish", f"${found.cost:,.0f}", f"{found.fish_lower:.0f} to {found.fish_upper:.0f}"]
    assert [text for text in quoted if text not in TUTORIAL] == []
