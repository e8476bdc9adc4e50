use tickrisk_estimators::Matrix;

use crate::assert_fails;

#[test]
fn a_matrix_gives_back_its_rows() {
    let rows = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]];
    let matrix = Matrix::from_rows(&rows).unwrap();
    assert_eq!([matrix.row_count(), matrix.column_count()], [2, 3]);
    assert_eq!(matrix.rows().collect::<Vec<_>>(), rows);
    assert_eq!(matrix.as_slice(), rows.concat());
    assert_eq!(matrix[(1, 0)], 4.0);
    assert_eq!(matrix.diagonal(), [1.0, 5.0]);
    assert_eq!(format!("{matrix:.0e}"), "1e0 2e0 3e0\n4e0 5e0 6e0");
    assert_eq!(
        [matrix.get(1, 2), matrix.get(0, 3), matrix.get(2, 0)],
        [Some(6.0), None, None]
    );
}

#[test]
#[should_panic(expected = "(0, 2) is outside a matrix of 2 by 2")]
fn an_index_past_a_row_does_not_reach_into_the_next() {
    let _ = Matrix::from_rows(&[[1.0, 2.0], [3.0, 4.0]]).unwrap()[(0, 2)];
}

#[test]
fn ragged_rows_are_refused() {
    let ragged = Matrix::from_rows(&[vec![1.0, 2.0], vec![3.0]]);
    assert_fails(ragged, "row 1 has 1 entries, but the first has 2");
}

#[test]
fn only_a_covariance_has_correlations() {
    let correlation = |rows: &[[f64; 2]]| Matrix::from_rows(rows).unwrap().correlation();
    assert_eq!(
        correlation(&[[4.0, -1.0], [-1.0, 1.0]]).unwrap()[(1, 0)],
        -0.5
    );
    assert_eq!(correlation(&[[4.0, 0.0], [0.0, 0.0]]), None);
    assert_eq!(correlation(&[[4.0, f64::NAN], [f64::NAN, 1.0]]), None);
    assert_eq!(correlation(&[[4.0, 1.0]]), None);
}
