//! The demo's committed SPIR-V.

macro_rules! shaders {
    ($($name:ident: $file:literal),* $(,)?) => {
        pub struct Shaders {
            $(pub $name: Vec<u32>,)*
        }

        impl Shaders {
            pub fn load() -> Self {
                Self { $($name: bytemuck::pod_collect_to_vec(include_bytes!(concat!("shaders/", $file, ".spv"))),)* }
            }
        }

        #[cfg(test)]
        const FILES: &[&str] = &[$($file),*];
    };
}

shaders! {
    geometry_vertex: "geometry.vert",
    geometry_fragment: "geometry.frag",
    screen_vertex: "screen.vert",
    sunlight_fragment: "sunlight.frag",
    lantern_vertex: "lantern.vert",
    lantern_fragment: "lantern.frag",
    tone_map_fragment: "tone_map.frag",
}

#[cfg(test)]
mod tests {
    /// The SPIR-V embeds the text that it was compiled from, which holds whichever glslang is installed.
    #[test]
    fn the_spirv_was_compiled_from_the_glsl_beside_it() {
        let read = |file: &str| {
            let bytes = std::fs::read(format!("{}/src/demo/shaders/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap();
            String::from_utf8_lossy(&bytes).into_owned()
        };
        for file in super::FILES {
            let (source, spirv) = (read(file), read(&format!("{file}.spv")));
            let included =
                source.lines().filter_map(|line| line.strip_prefix("#include ")).map(|it| it.trim_matches('"'));
            for text in included.map(read).chain([source.clone()]) {
                assert!(spirv.contains(&format!("{text}\0")), "{file}.spv is stale: run compile.sh");
            }
        }
    }
}
