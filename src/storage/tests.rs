use std::collections::BTreeMap;
use std::fs;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::{Deserialize, Serialize};

use super::container::{PREFIX_BYTES, from_bytes, seal, to_bytes};
use super::file;
use crate::{Error, packed};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Plain,
    Wrapped(Option<f32>),
    Named { levels: Vec<String> },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Table {
    #[serde(with = "packed")]
    values: Vec<f32>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Sample {
    tables: Vec<Table>,
    #[serde(with = "packed")]
    curve: Vec<[f64; 2]>,
    #[serde(with = "packed::each")]
    moments: [Vec<f32>; 4],
    kinds: Vec<Kind>,
    seed: u64,
    limits: [f64; 3],
}

fn sample() -> Sample {
    let tables = [vec![0.1, -2.5e-40], vec![], vec![f32::INFINITY]];
    Sample {
        tables: tables.map(|values| Table { values }).into(),
        curve: vec![[0.1 + 0.2, f64::MIN_POSITIVE]],
        moments: [vec![1.0], vec![], vec![2.0, 3.0], vec![4.0]],
        kinds: vec![
            Kind::Plain,
            Kind::Wrapped(None),
            Kind::Wrapped(Some(7.038531e-26)),
            Kind::Named { levels: vec!["\"\\ 否".into()] },
        ],
        seed: u64::MAX,
        limits: [f64::NEG_INFINITY, 0.1 + 0.2, f64::MAX],
    }
}

/// A file with this `content`, and a checksum that holds.
fn sealed(content: &[u8]) -> Vec<u8> {
    seal([&[0; PREFIX_BYTES], content].concat())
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
    // A map of one entry, a name of six letters, and eight bytes.
    let content = b"\x81\xa6values\xc4\x08\0\0\x80\x3f\0\0\0\xc0";
    let mut expected = [&b"OPTIMRF\0\x04\0\0\0"[..], &18_u64.to_le_bytes(), content].concat();
    expected.extend(crc32fast::hash(&expected).to_le_bytes());
    assert_eq!(to_bytes(&Table { values: vec![1.0, -2.0] }).unwrap(), expected);
}

#[test]
fn a_small_array_costs_a_dozen_bytes_besides_its_numbers() {
    let tables = Vec::from_iter((0..5000).map(|_| Table { values: vec![0.1; 20] }));
    assert!(to_bytes(&tables).unwrap().len() < 5000 * (80 + 13));
}

#[test]
fn an_unknown_field_is_skipped_and_an_array_may_be_a_list() {
    let bytes = to_bytes(&BTreeMap::from([("later", [0.0]), ("values", [1.5])])).unwrap();
    assert_eq!(from_bytes::<Table>(&bytes).unwrap().values, [1.5]);
}

#[test]
fn an_array_has_whole_numbers() {
    let error = from_bytes::<Table>(&sealed(b"\x81\xa6values\xc4\x03abc")).unwrap_err();
    assert!(error.to_string().contains("damaged"));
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
    assert!(refusal(b"OPTIMRF\0\x05\0\0\0").contains("version 5, which is newer"));
}

#[test]
fn deeply_nested_content_is_refused() {
    // An unknown field, which holds a list of a list and so on, or a map of a map.
    for level in [&b"\x91"[..], b"\x81\xa1x", b"\x81"] {
        let content = [&b"\x81\xa1x"[..], &level.repeat(1_000_000)].concat();
        assert!(refusal(&sealed(&content)).contains("damaged"));
    }
}

#[test]
fn claimed_sizes_are_not_trusted() {
    // The marks of the longest bytes, text, list, map and extension.
    for mark in [0xc6, 0xdb, 0xdd, 0xdf, 0xc9] {
        for name in [&b"\xa5curve"[..], b"\xa5kinds", b"\xa5later"] {
            let content = [b"\x81", name, &[mark], &u32::MAX.to_be_bytes()].concat();
            assert!(refusal(&sealed(&content)).contains("damaged"));
        }
    }
    let mut bytes = to_bytes(&sample()).unwrap();
    bytes[12..PREFIX_BYTES].fill(0xff);
    assert!(refusal(&bytes).contains("bytes, and should have"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn edited_content_with_a_valid_checksum_loads_or_is_refused(
        place in any::<prop::sample::Index>(),
        removed in 0..12_usize,
        inserted in prop::collection::vec(any::<u8>(), 0..6),
    ) {
        let bytes = to_bytes(&sample()).unwrap();
        let content = &bytes[PREFIX_BYTES..bytes.len() - 4];
        let place = place.index(content.len() - removed);
        let content = [&content[..place], &inserted, &content[place + removed..]].concat();
        if let Err(error) = from_bytes::<Sample>(&sealed(&content)) {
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
