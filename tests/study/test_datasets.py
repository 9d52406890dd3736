from pathlib import Path

import pytest
import xarray as xr

import bednet
from bednet.study.datasets import read_dataset, write_dataset

FORMAT_1 = Path(__file__).parent / "format_1"  # as version 0.1.0 wrote it: never make these files again


def test_a_format_1_result_opens_and_its_study_still_gives_it():
    stored = read_dataset(FORMAT_1 / "sweep.nc")
    assert stored.attrs["format_version"] == 1
    assert stored["status"].values.ravel().tolist() == ["converged"] * 18
    fresh = bednet.sweep(FORMAT_1 / "study.yaml")
    assert stored.data_vars.keys() <= fresh.data_vars.keys()
    xr.testing.assert_allclose(*(each[["objective", "reproduction_number"]] for each in (stored, fresh)), rtol=1e-4)


def test_plain_xarray_reads_back_what_was_written(write, tmp_path):
    grid = bednet.sweep(write("sweep: {lieu_é: {table: s.csv}}", s="site,seed\nYaoundé,0.1\n<b>,-0.5\n"))
    write_dataset(grid, tmp_path / "sweep.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "sweep.nc"), grid)


def test_a_newer_format_and_a_cut_file_get_a_message(tmp_path):
    xr.Dataset(attrs={"version": "9.0", "format_version": 2}).to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    with pytest.raises(bednet.InputError, match="newer format"):
        read_dataset(path)
    path.write_bytes((FORMAT_1 / "sweep.nc").read_bytes()[:2000])
    with pytest.raises(bednet.InputError, match="damaged"):
        read_dataset(path)
