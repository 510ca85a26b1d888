"""One table, saved in each of the ways that people and spreadsheets save it."""

import io

import pandas as pd


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
            writer.sheets[name]["B1"] = "A title"
    return buffer.getvalue()


def forms(table, date, amount, share):
    """Each form's bytes. The named columns hold ISO dates, and numbers with two decimals."""
    dates = pd.to_datetime(table[date])

    def text(changed=None, **options):
        return table.assign(**changed or {}).to_csv(index=False, lineterminator="\n", **options)

    def amounts(spell, **options):
        return text({amount: table[amount].map(spell, na_action="ignore")}, **options)

    def european(x):
        return f"{x:,.2f} €".translate(str.maketrans(".,", ",."))

    clean = text()
    found = {
        "byte-order mark": clean.encode("utf-8-sig"),
        "UTF-16": clean.encode("utf-16"),
        "UTF-16 without a mark": clean.encode("utf-16-be"),
        "code page": clean.encode("cp1252"),
        "tabs": text(sep="\t"),
        "decimal commas": text(sep=";", decimal=","),
        "stated delimiter": "sep=|\n" + text(sep="|"),
        "thousands and currency": amounts("${:,.2f}".format),
        "accounting": amounts(lambda x: f"$ ({-x:,.2f})" if x < 0 else f"$  {x:,.2f} "),
        "European thousands": amounts(european, sep=";", decimal=","),
        "spaced thousands": amounts(lambda x: f"{x:,.2f}".replace(",", "\u202f")),
        "Swiss thousands": amounts(lambda x: f"CHF {x:,.2f}".replace(",", "'")),
        "percent": text({share: table[share].map("{:.0%}".format)}),
        "title": "Sales report\nExported today,,\n\n" + clean,
        "comments": '# ---\n# "Jan 1, 2024 - Mar 1, 2024, all, of, it, and, more\n' + clean,
        "footnote": clean + "\nSource: our books, 2024\nUnaudited\n",
        "empty rows and columns": "".join(f",{line},,\n,,,,,\n" for line in clean.splitlines()),
        "spaces": clean.replace(",", " , "),
        "Windows lines": clean.replace("\n", "\r\n"),
        "old Mac lines": clean.replace("\n", "\r"),
        "Excel": workbook(only=table.assign(**{date: dates})),
        "Parquet": table.to_parquet(),
        "Parquet with an index": table.set_index(date).to_parquet(),
        "Parquet with a repeated index": table.set_index(date, drop=False).to_parquet(),
    }
    for word in ("NA", "N/A", "#N/A", "NaN", "null", "none", "-", "."):
        found[f"missing as {word}"] = text(na_rep=word)
    numeric = ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d")
    for spelling in (*numeric, "%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y"):
        found[spelling] = text({date: dates.dt.strftime(spelling)})
    return {name: x if isinstance(x, bytes) else x.encode() for name, x in found.items()}
