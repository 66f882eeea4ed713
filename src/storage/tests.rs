use std::collections::BTreeMap;
use std::fs;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::{Deserialize, Serialize};

use super::container::{from_bytes, seal, to_bytes, unseal};
use super::file;
use crate::Error;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Plain,
    Wrapped(Option<f32>),
    Pair(i8, String),
    Named { levels: Vec<String> },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Sample {
    tables: Vec<Vec<f32>>,
    knots: Vec<f64>,
    codes: Vec<i16>,
    gaps: Vec<Option<u32>>,
    kinds: Vec<Kind>,
    names: BTreeMap<String, u64>,
    limits: [f64; 3],
}

fn sample() -> Sample {
    Sample {
        tables: vec![vec![0.1, -2.5e-40], vec![], vec![f32::INFINITY]],
        knots: vec![0.1 + 0.2, f64::MIN_POSITIVE],
        codes: vec![i16::MIN, 7],
        gaps: vec![Some(1), Some(2), None, Some(3)],
        kinds: vec![
            Kind::Plain,
            Kind::Wrapped(None),
            Kind::Wrapped(Some(7.038531e-26)),
            Kind::Pair(-1, "\"\\ 否".into()),
            Kind::Named { levels: vec!["$f32".into()] },
        ],
        names: [("$f32".into(), u64::MAX)].into(),
        limits: [f64::NEG_INFINITY, 0.1 + 0.2, f64::MAX],
    }
}

fn refusal(bytes: &[u8]) -> String {
    from_bytes::<Sample>(bytes).unwrap_err().to_string()
}

#[test]
fn plain_data_comes_back_exactly() {
    assert_eq!(from_bytes::<Sample>(&to_bytes(&sample()).unwrap()).unwrap(), sample());
    assert!(from_bytes::<f32>(&to_bytes(&f32::NAN).unwrap()).unwrap().is_nan());
}

#[test]
fn the_layout_is_the_documented_one() {
    let header = br#"{"a":{"$f32":1},"b":{"$f32":2}}"#;
    let numbers = [0, 0, 0x80, 0x3f, 0, 0, 0, 0x40, 0, 0, 0, 0xc0];
    let lengths = [31_u64.to_le_bytes(), 12_u64.to_le_bytes()].concat();
    let mut expected = [b"OPTIMRF\0\x03\0\0\0", &lengths[..], header, &numbers].concat();
    expected.extend(crc32fast::hash(&expected).to_le_bytes());
    let data = BTreeMap::from([("a", vec![1.0_f32]), ("b", vec![2.0, -2.0])]);
    assert_eq!(to_bytes(&data).unwrap(), expected);
}

#[test]
fn a_small_array_costs_a_dozen_bytes_besides_its_numbers() {
    let tables = vec![vec![0.1_f32; 20]; 5000];
    assert!(to_bytes(&tables).unwrap().len() < 5000 * (80 + 13));
}

#[test]
fn every_truncation_and_every_flipped_bit_is_refused() {
    let bytes = to_bytes(&sample()).unwrap();
    for place in 0..bytes.len() {
        assert!(refusal(&bytes[..place]).contains("damaged"));
        for bit in 0..8 {
            let mut altered = bytes.clone();
            altered[place] ^= 1 << bit;
            assert!(refusal(&altered).contains("damaged"));
        }
    }
    assert!(refusal(&[&bytes[..], &[0]].concat()).contains("damaged"));
}

#[test]
fn a_newer_format_is_named_whatever_follows_its_version() {
    assert!(refusal(b"OPTIMRF\0\x04\0\0\0").contains("version 4, which is newer"));
}

#[test]
fn a_deeply_nested_header_is_refused() {
    assert!(refusal(&seal(&vec![b'['; 1_000_000], &[])).contains("damaged"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn claimed_sizes_are_not_trusted(size: u64, shift in 0..62_u32, field in 0..2_usize) {
        let (size, bytes) = (u64::max(size >> shift, 3), to_bytes(&sample()).unwrap());
        let (header, arrays) = unseal(&bytes).unwrap();
        let header = str::from_utf8(header).unwrap();
        let header = header.replace(r#""$f64":2"#, &format!(r#""$f64":{size}"#));
        prop_assert!(refusal(&seal(header.as_bytes(), arrays)).contains("damaged"));

        let mut altered = bytes.clone();
        altered[12 + 8 * field..][..8].copy_from_slice(&size.to_le_bytes());
        prop_assert!(altered == bytes || refusal(&altered).contains("damaged"));
    }

    #[test]
    fn an_edited_header_with_a_valid_checksum_loads_or_is_refused(
        place in any::<prop::sample::Index>(),
        removed in 0..12_usize,
        inserted in r#"[\[\]{}",:$0-9a-z-]{0,6}"#,
    ) {
        let bytes = to_bytes(&sample()).unwrap();
        let (header, arrays) = unseal(&bytes).unwrap();
        let place = place.index(header.len() - removed);
        let header = [&header[..place], inserted.as_bytes(), &header[place + removed..]].concat();
        if let Err(error) = from_bytes::<Sample>(&seal(&header, arrays)) {
            prop_assert!(error.to_string().contains("damaged"));
        }
    }
}

#[test]
fn a_write_replaces_the_file_whole_and_leaves_no_other() {
    let folder = std::env::temp_dir().join(format!("optimized-rf-test-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    let path = folder.join("model");
    let versions = [1.0_f32, 2.0].map(|value| to_bytes(&vec![value; 50_000]).unwrap());
    file::write(&path, &versions[0]).unwrap();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            (0..20).for_each(|turn| file::write(&path, &versions[turn % 2]).unwrap());
        });
        while !writer.is_finished() {
            assert!(versions.contains(&file::read(&path).unwrap()));
        }
    });
    for unwritable in [&folder, &folder.join("absent/model")] {
        assert!(matches!(file::write(unwritable, &versions[0]), Err(Error::File { .. })));
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    fs::remove_dir_all(folder).unwrap();
}
