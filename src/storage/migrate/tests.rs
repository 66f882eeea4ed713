//! What only Rust reaches. tests/storage/test_releases.py opens the stored models from Python.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::header;
use crate::estimator::{State, WarmUp};
use crate::{Estimator, SavedModel};

/// A file of this `version`, with a checksum that holds.
fn sealed(version: u32, header: &str, arrays: &[u8]) -> Vec<u8> {
    let lengths = [header.len(), arrays.len()].map(|length| (length as u64).to_le_bytes());
    let parts = [&version.to_le_bytes(), lengths.as_flattened(), header.as_bytes(), arrays];
    let mut bytes = [b"OPTIMRF\0", &parts.concat()[..]].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

#[test]
fn arrays_are_taken_in_the_order_of_the_header() {
    #[derive(Debug, PartialEq, Deserialize)]
    struct Sample {
        later: Vec<i16>,
        earlier: Vec<f32>,
        limit: f64,
        names: BTreeMap<String, u8>,
    }
    let header =
        r#"{"later":{"$i16":1},"earlier":{"$f32":1},"limit":{"$float":"-inf"},"names":{"$$u8":1}}"#;
    let bytes = sealed(3, header, &[0xfe, 0xff, 0, 0, 0x80, 0x3f]);
    let names = [("$u8".into(), 1)].into();
    let expected = Sample { later: vec![-2], earlier: vec![1.0], limit: f64::NEG_INFINITY, names };
    assert_eq!(header::read::<Sample>(&bytes).unwrap(), expected);
}

#[test]
fn a_header_must_match_its_arrays_and_have_a_version_that_had_files() {
    let read = |version, header: &str| header::read::<Vec<f32>>(&sealed(version, header, &[0; 8]));
    assert_eq!(read(2, r#"{"$f32":2}"#).unwrap(), [0.0; 2]);
    let nested = "[".repeat(1_000_000);
    for (version, header) in [
        (1, r#"{"$f32":2}"#),
        (2, r#"{"$f32":1}"#),
        (2, r#"{"$f32":3}"#),
        (2, r#"{"$f32":4611686018427387906}"#),
        (2, r#"{"$f16":4}"#),
        (2, &nested),
    ] {
        assert!(read(version, header).unwrap_err().to_string().contains("damaged"));
    }
}

#[test]
fn a_stream_still_knows_the_rows_that_it_kept() {
    let bytes = include_bytes!("../../../tests/stored/release-3/tabular-classifier-stream.orf");
    let saved = SavedModel::from_bytes(bytes).unwrap();
    let Estimator::Tabular { fit, .. } = saved.estimator() else { panic!("it is tabular") };
    let State { warm_up: Some(WarmUp { rows, .. }), seen, .. } = &fit.state else {
        panic!("it keeps its rows")
    };
    let frame = rows.frame().unwrap();
    let hash = |row: usize| frame.fingerprint(row) ^ rows.targets[row].to_bits();
    let mut hashes = Vec::from_iter((0..rows.len()).map(hash));
    hashes.sort_unstable();
    assert_eq!(seen.hashes, hashes);
}
