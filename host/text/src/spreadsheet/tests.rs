use super::*;

const CLEAN: [[f64; 2]; 3] = [[0.0, -0.5], [0.25, 1250.0], [1.0, 1250.5]];

fn named(argument: &str, value: &str) -> Layout {
    let columns = [argument, value].map(|name| Column::Named(name.to_owned()));
    Layout { columns: Some(columns), ..Layout::default() }
}

#[test]
fn every_ordinary_variant_reads_like_the_clean_file() {
    for text in [
        "t,p\n0,-0.5\n0.25,1250\n1,1250.5\n",
        "0,-0.5\n0.25,1250\n1,1250.5",
        "t;p\r\n0;-0,5\r\n0,25;1250\r\n1;1250,5\r\n",
        "sep=;\rt;p\r0;−0,5\r0,25;1.250\r1;1.250,5\r",
        "Pump test, 12 May;;\n;;\nRate;100;\nt;p;note\ns;Pa;\n\n0;-0,5;start\n;;\n0,25;1 250;\n1;1 250,5;a, b\n;;\n",
        ",,\n,t,p\n,0,-0.5\n,0.25,1250\n,1,1250.5\n",
        "\"t\",\"p\"\n\"0\",\"-0,5\"\n\"0,25\",\"1250\"\n\"1\",\"1250,5\"\n",
        "t,p\n0,-0.5\n0.25,\"1,250\"\n1,\"1,250.5\"\n",
        "t\tp\n0\t-0,5\n2,5E-1\t1250\n1\t1250,5\n",
        "# t p\n  0   -.5\n# half way\n  0.25 1.25D+3\n  1. +1250.5\n",
        "t p\n0\t\t-0.5 # at 0 s\n0.25\t1250\n1\t\t1250.5\n",
        "0 -0,5\n0,25 1250\n1 1250,5\n",
        "t, p\n1, 1250.5\n0.25, 1250\n0, -0.5\n",
        "3\" pipe, 20 °C\nt,p\n0,-0.5\n0.25,1250\n1,1250.5\n",
    ] {
        let marked = format!("\u{feff}{text}");
        let mut encodings: Vec<Vec<u8>> = vec![text.into(), marked.clone().into()];
        encodings.extend(
            [u16::to_le_bytes, u16::to_be_bytes].map(|unit| marked.encode_utf16().flat_map(unit).collect()),
        );
        encodings.extend(
            [u32::to_le_bytes, u32::to_be_bytes]
                .map(|unit| marked.chars().map(u32::from).flat_map(unit).collect()),
        );
        encodings.extend(text.chars().map(|c| u8::try_from(c).ok()).collect::<Option<Vec<u8>>>());
        for bytes in encodings {
            assert_eq!(read(&bytes, &Layout::default()), Ok(CLEAN.to_vec()), "{text:?}");
        }
    }
}

#[test]
fn columns_are_picked_by_heading_or_number() {
    let bytes = b"Title\nid;p in \xb5Pa;Time\na;-0,5;0\nb;1250;0,25\nc;1250,5;1\n";
    let numbered = Layout { columns: Some([3, 2].map(Column::Numbered)), ..Layout::default() };
    for layout in [named("time", "p in µPa"), numbered] {
        assert_eq!(read(bytes, &layout), Ok(CLEAN.to_vec()));
    }
    assert!(read(bytes, &named("Tine", "id")).unwrap_err().contains("`Time`"));
}

#[test]
fn a_fault_is_named_with_its_row() {
    for (text, expected) in [
        ("t,p\n0,1\n\n1,x\n2,3", "row 4, column 2: `x` is not"),
        ("t,p\n0,O.5\n1,2\n2,3", "row 2, column 2"),
        ("t,p\n0,1\n1,\n2,3", "row 3, column 2: it is empty"),
        ("t,p\n0,1\n1,#N/A\n2,3", "row 3, column 2"),
        ("t,p\n0,1\n#REF!,2\n2,3", "row 3, column 1"),
        ("t,p\n0,1\n1,nan\n2,3", "row 3, column 2"),
        ("t;p\n0;0,5\n1;0.5\n2;1,5", "row 3, column 2: `0.5` has a decimal point"),
        ("t,p\n0,1\n2,2\n1,3\n3,4", "row 4: the argument 1 follows 2"),
        ("t,p\n0,1\n1,2\nSum,3", "row 4, column 1"),
        ("t,p\n0,\"1,250\"\n1,2", "two ways"),
        ("t;p\n1;1.250\n2;2.500", "row 2 holds 1 and 1.25; with `decimal = \",\"`, row 2 holds 1 and 1250"),
        ("t,p\n0,5,1,5\n1,5,2,5", "the heading in row 1 has 2 columns, and row 2 has 4"),
        ("0 1 5\n1 2\n2 3 5", "row 2 has 2 columns, and row 1 has 3"),
        ("t,p\n0,1", "only one row"),
        ("t\n0\n1", "no row holds two numbers"),
        ("PK\x03\x04", "workbook"),
    ] {
        let found = read(text.as_bytes(), &Layout::default()).unwrap_err();
        assert!(found.contains(expected), "{text:?}: {found}");
    }
    let long: String = (0..=MAX_ROWS).map(|row| format!("{row},1\n")).collect();
    assert!(read(long.as_bytes(), &Layout::default()).unwrap_err().contains("limit"));
}

#[test]
fn a_name_gives_its_own_column_or_none() {
    let rows = "\n0 7 -0.5\n0.25 8 1250\n1 9 1250.5\n";
    for heading in [
        "t [s] v [m / s] p (Pa)",
        "t  mean speed  p",
        "# run 1\n# t v p\n# s m/s Pa",
        "t v p\n[s] [m/s] [Pa]",
    ] {
        assert_eq!(
            read(format!("{heading}{rows}").as_bytes(), &named("t", "p")),
            Ok(CLEAN.to_vec()),
            "{heading}"
        );
    }
    for (heading, fault) in [
        ("t mean speed p", "the heading in row 1 has 4 columns"),
        ("t p", "the heading in row 1 has 2 columns"),
        ("t p(in) p(out)", "`p` may be column 2 or column 3"),
    ] {
        let found = read(format!("{heading}{rows}").as_bytes(), &named("t", "p")).unwrap_err();
        assert!(found.contains(fault), "{heading}: {found}");
    }
}
