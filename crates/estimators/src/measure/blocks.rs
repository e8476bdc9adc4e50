//! Blocks of assets of like liquidity (Hautsch, Kyj and Oomen 2012).
//!
//! A block's clock waits for its own assets and for those of all busier blocks, which hardly slow
//! it. So each pair is measured at the pace of its slower asset, with one clock for each block.

/// A block's busiest asset trades at most this many times as often as its slowest.
const WIDEST_SPREAD: usize = 4;
/// Each block costs a kernel of its own. The last takes all slower assets, however slow.
const MOST_BLOCKS: usize = 6;

/// Each asset's block, counted from the busiest, by its number of prices if it is to have one.
pub(super) fn by_liquidity(prices: &[Option<usize>]) -> Vec<Option<usize>> {
    let mut counts: Vec<usize> = prices.iter().flatten().copied().collect();
    counts.sort_unstable_by(|a, b| b.cmp(a));
    // The count of each block's busiest asset.
    let mut leaders: Vec<usize> = Vec::new();
    for count in counts {
        let starts_a_block = leaders
            .last()
            .is_none_or(|&leader| leader > WIDEST_SPREAD * count);
        if starts_a_block && leaders.len() < MOST_BLOCKS {
            leaders.push(count);
        }
    }
    prices
        .iter()
        .map(|count| count.map(|count| leaders.partition_point(|&leader| leader >= count) - 1))
        .collect()
}

/// How many blocks the assets are in.
pub(super) fn count(blocks: &[Option<usize>]) -> usize {
    blocks.iter().flatten().max().map_or(0, |last| last + 1)
}

/// The assets on each block's clock, from the busiest block.
pub(super) fn clocks(blocks: &[Option<usize>]) -> Vec<Vec<usize>> {
    let members = |clock| {
        (0..blocks.len())
            .filter(|&asset| blocks[asset].is_some_and(|block| block <= clock))
            .collect()
    };
    (0..count(blocks)).map(members).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_even_book_is_one_block_and_an_uneven_one_has_nested_clocks() {
        assert_eq!(
            clocks(&by_liquidity(&[Some(900), Some(400), Some(1000)])),
            [[0, 1, 2]]
        );
        let uneven = by_liquidity(&[Some(10), Some(1000), None, Some(200), Some(300), Some(60)]);
        assert_eq!(
            clocks(&uneven),
            [vec![1, 4], vec![1, 3, 4, 5], vec![0, 1, 3, 4, 5]]
        );
    }
}
