"""Formats that are known and not read, each with the way to a table."""

import re

from jggm._common.errors import InputError

PASS = "and pass the result to jggm.fit or save it as CSV"
# By how a file starts
FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook. Save it as .xlsx or CSV",
    rb"\x93NUMPY": "a NumPy file. Open it with numpy.load, and pass the array to jggm.fit",
    rb"%%MatrixMarket": (
        "a Matrix Market file (.mtx), which names neither its rows nor its columns. Open it with "
        "scipy.io.mmread and pass that to jggm.fit, with transpose=True if its rows are the variables. For "
        "10x's folder, scanpy.read_10x_mtx adds the names, and its result can be saved as .h5ad"
    ),
    rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]": "an R file (.rds or .RData). In R, save the table with write.csv",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": f"a SAS file. Open it with pandas.read_sas, {PASS}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file. Open it with scipy.io.loadmat, {PASS}",
    rb"ARROW1|FEA1": f"a Feather file. Open it with pandas.read_feather, {PASS}",
    rb"\x80[\2-\5][\x95c}\]]": f"a pickle, which could run code. If you trust it, open it yourself, {PASS}",
    rb"SQLite format 3": f"an SQLite database. Query it with pandas.read_sql, {PASS}",
    rb"CDF[\1\2\5]": "a netCDF file. Open it with xarray, and pass that object to jggm.fit",
    rb"FCS[23]\.\d  ": "an FCS file of cytometry. Export its events as CSV",
    rb"%PDF-": "a PDF document. Get the table as CSV or .xlsx",
    rb"(?s:.{257})ustar[\0 ]": "a tar archive. Unpack it, and pass the table in it",
    rb"(?s:.{344})n[i+]1\0": f"a NIfTI image. Extract the regions' series with a masker of nilearn, {PASS}",
    rb"##fileformat=VCF": "a VCF file. Export dosages as a table, for example with `plink2 --export A`",
    rb"(COM\t.*\s+)*MTD\tmzTab-version": "an mzTab file. Save its proteins or molecules as a table",
    rb"(!Checksum.*\s+)?\^HEADER": "SomaScan's ADAT. Open it with SomaDataIO or somadata, and save it as CSV",
    rb"(?i:<!doctype html|<html)": "a web page. If a download gave it, download the file itself",
    rb"<\?xml": "XML. Export the table as CSV or .xlsx",
    rb'(\[\s*)?\{\s*"[^"\n]*"\s*:|\[\s*\[': f"JSON. Open it with pandas.read_json, {PASS}",
    rb"version https://git-lfs": "a pointer of Git LFS, not the data. Fetch them with `git lfs pull`",
}
# By the name of a member of a ZIP archive
ARCHIVES = {
    r".*/data/feature-table\.biom": "a QIIME 2 artifact. Unpack it, and pass its data/feature-table.biom",
    r"content\.xml": "an OpenDocument file. Save it as .xlsx or CSV",
    r"xl/workbook\.bin": "a binary Excel workbook (.xlsb). Save it as .xlsx or CSV",
    r".*\.npy": "a NumPy archive. Open it with numpy.load, and pass an array to jggm.fit",
}


def refuse(data: bytes, name: str) -> None:
    start = data[:4096].removeprefix(b"\xef\xbb\xbf")
    for pattern, what in FORMATS.items():
        if re.match(pattern, start) or re.match(pattern, start.lstrip()):
            raise InputError(f"{name} is {what}.")


def refuse_archive(members: list[str], name: str) -> None:
    for pattern, what in ARCHIVES.items():
        if any(re.fullmatch(pattern, member) for member in members):
            raise InputError(f"{name} is {what}.")
