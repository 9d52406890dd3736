import numpy as np

from bednet.study.blocks import Block, joined, read_block, write_block

INPUTS = np.array([0.0, 2.0])
TOTALS = {
    "converged": np.array([[True, False]]),
    "status": np.array([["", "échec: β"]], object),
    "a/b": np.ones((1, 2)),
}


def test_a_damaged_file_is_refused_or_else_reads_the_same(tmp_path):
    write_block(Block(TOTALS), INPUTS, path := tmp_path / "0.npz")
    whole, refused = path.read_bytes(), 0
    for position in range(0, len(whole), 7):
        for damaged in (whole[:position], whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :]):
            path.write_bytes(damaged)
            if block := read_block(path, INPUTS, with_schedules=False):
                np.testing.assert_equal(block.totals, TOTALS)
            refused += block is None
    assert refused > len(whole) // 7


def test_a_block_made_from_other_inputs_is_refused(tmp_path):
    write_block(Block(TOTALS), INPUTS, path := tmp_path / "0.npz")
    np.testing.assert_equal(read_block(path, INPUTS, with_schedules=False).totals, TOTALS)
    assert read_block(path, INPUTS + 2, with_schedules=False) is None


def test_shorter_lists_of_switching_times_are_padded():
    blocks = [{"switching_times": np.ones((1, 1, 1, count))} for count in (1, 2)] + [{}]
    whole = joined([Block(totals | {"converged": np.ones((1, 1), bool)}) for totals in blocks])
    np.testing.assert_equal(whole.totals["switching_times"][0, :, 0], [[1, np.nan], [1, 1], [np.nan, np.nan]])
