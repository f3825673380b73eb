use tilepipe_merge::Limits;

#[test]
fn numbers_and_presets_parse_whatever_their_case_and_spaces() {
    for (text, attachments, bytes) in [
        ("", 16, 128),
        ("attachments=8,bytes=16", 8, 16),
        (" Bytes = 20 ", 16, 20),
        ("MALI", 8, 16),
        ("mali-128", 8, 16),
        ("mali-256", 8, 32),
        ("mali, attachments=4", 4, 16),
    ] {
        assert_eq!(text.parse(), Ok(Limits::new(attachments, bytes)), "{text}");
    }
    assert_eq!(Limits::new(3, 5).to_string(), "attachments=3,bytes=5");
}

#[test]
fn a_mistake_is_one_line_that_lists_what_is_accepted() {
    for text in ["adreno", "bytes=0", "bytes=-1", "bytes=", "bits=128", "bytes=99999999999"] {
        let message = text.parse::<Limits>().unwrap_err().to_string();
        assert!(message.contains(text) && message.contains("mali-256") && !message.contains('\n'), "{message}");
    }
}
