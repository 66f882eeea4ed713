//! What only Rust reaches. tests/data/test_schema.py has the rules of reading.

use super::*;
use crate::context::Context;
use crate::data::{Cell, Column, Rows};

fn learn(frame: &Frame, ids: &[u32], categorical: &[bool]) -> Schema {
    Schema::learn(frame, ids, &|j| categorical.get(j) == Some(&true), &Context::new(1)).unwrap()
}

fn words<'a>(words: &'a [&'a str]) -> Frame<'a> {
    Frame::new(vec![Column::new(words)]).unwrap()
}

fn non_zeros(schema: &Schema, frame: &Frame, row: usize) -> Vec<(usize, f64)> {
    let (reader, mut found) = (schema.reader(frame).unwrap(), Vec::new());
    reader.non_zeros(row, |field, value| found.push((field, value))).unwrap();
    found
}

#[test]
fn rows_left_out_affect_nothing() {
    let cells = [1.0.into(), 2.0.into(), 3.0.into(), Cell::Text("word")];
    let frame = |n_rows: usize| {
        Frame::new(vec![
            Column::new(&["a", "b", "a", "b"][..n_rows]),
            Column::new(&["1.5", "2", "3", "word"][..n_rows]),
            Column::dates(&[0.0, 60.0, 120.0, 1e7][..n_rows]),
            Column::new(&cells[..n_rows]),
        ])
        .unwrap()
    };
    let (whole, schema) = (frame(4), learn(&frame(3), &[0, 1, 2], &[]));
    assert_eq!(learn(&whole, &[0, 1, 2], &[]), schema);
    let (reader, mut out) = (schema.reader(&whole).unwrap(), [0.0; 2]);
    reader.read(4, &[2, 0], &mut out).unwrap();
    assert_eq!(out, [3.0, 1.0]);
    let refusal = reader.read(4, &[2, 3], &mut out).unwrap_err().to_string();
    assert!(refusal.contains("in column 3 (first at row 3)"), "{refusal}");
}

#[test]
fn a_zero_that_a_sparse_matrix_leaves_out_can_be_a_level() {
    let dense = [0.0, 0.0, 4.0, 0.0, 2.0, 7.0, 0.0, 0.0, 0.0, 0.0, 0.0, 9.0, 0.0, 7.0, 0.0, 0.0];
    let (values, columns) = ([4.0, 2.0, 7.0, 9.0, 7.0, 0.0], [2, 0, 1, 3, 1, 2]);
    let sparse = Rows::sparse(&values[..], &columns, &[0, 1, 3, 4, 6], 4).unwrap();
    for frame in [sparse.into(), Rows::row_major(&dense[..], 4).unwrap().into()] {
        let schema = learn(&frame, &[0, 1, 2, 3], &[false, true, false, true]);
        assert_eq!(non_zeros(&schema, &frame, 0), [(1, 1.0), (2, 4.0), (3, 1.0)]);
        assert_eq!(non_zeros(&schema, &frame, 1), [(0, 2.0), (1, 2.0), (3, 1.0)]);
        assert_eq!(non_zeros(&schema, &frame, 2), [(1, 1.0)]);
        assert_eq!(non_zeros(&schema, &frame, 3), [(1, 2.0), (3, 1.0)]);
    }
}

#[test]
fn a_later_batch_appends_its_recurring_levels() {
    let first = learn(&words(&["b", "a", "a", "b", "a"]), &[0, 1, 2, 3, 4], &[]);
    let batch = words(&["c", "c", "c", "B ", "B ", "once", "out", "out"]);
    let found = super::Arrivals::find(&first, &batch, &[0, 1, 2, 3, 4, 5], &Context::new(1));
    let (later, _) = found.unwrap().admit(&first, &Context::new(1)).unwrap();
    let levels = ["a", "b", "c"].map(String::from).to_vec();
    assert_eq!(later.fields()[0].kind, FieldKind::Category { levels });
    assert_eq!(non_zeros(&later, &Frame::row(&["c".into()]).unwrap(), 0), [(0, 3.0)]);
}

#[test]
fn parts_that_do_not_fit_together_are_refused() {
    assert!(Frame::new(vec![Column::new(&[1, 2]), Column::new(&[1])]).is_err());
    assert!(Column::coded(Column::new(&[0, 1]), Column::new(&["a"])).is_err());
    let frame = Frame::new(vec![Column::new(&["a", "a"]), Column::dates(&[0.0, 1.0])]).unwrap();
    let schema = learn(&frame, &[0, 1], &[]);
    assert_eq!(schema.validate(), Ok(()));
    assert!(schema.reader(&words(&["a"])).is_err());
    let edits: [fn(&mut Schema); 4] = [
        |schema| schema.fields[2].column = 2,
        |schema| schema.fields[0].kind = FieldKind::Number,
        |schema| schema.fields.truncate(1),
        |schema| schema.columns.swap(0, 1),
    ];
    for edit in edits {
        let mut edited = schema.clone();
        edit(&mut edited);
        assert!(edited.validate().is_err());
    }
}
