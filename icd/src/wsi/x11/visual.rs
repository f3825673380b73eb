//! How a window's pixels are laid out, which its visual decides.

use x11rb::protocol::xproto::{ImageOrder, Setup, VisualClass};

/// The order in memory of a pixel's first three bytes. The fourth is alpha, or unused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChannelOrder {
    Bgr,
    Rgb,
}

/// A visual that the driver can present to.
#[derive(Clone, Copy, Debug)]
pub struct Visual {
    pub depth: u8,
    pub order: ChannelOrder,
}

impl Visual {
    /// `None` if there is no such visual, or if its pixels are not four bytes with 8 bits of each colour.
    pub fn find(setup: &Setup, id: u32) -> Option<Self> {
        let mut depths = setup.roots.iter().flat_map(|screen| &screen.allowed_depths);
        let (depth, visual) = depths
            .find_map(|group| Some((group.depth, group.visuals.iter().find(|visual| visual.visual_id == id)?)))?;
        let bits_per_pixel: u8 = setup.pixmap_formats.iter().find(|format| format.depth == depth)?.bits_per_pixel;
        if bits_per_pixel != 32 || ![VisualClass::TRUE_COLOR, VisualClass::DIRECT_COLOR].contains(&visual.class) {
            return None;
        }
        let in_memory = |mask: u32| match setup.image_byte_order {
            ImageOrder::LSB_FIRST => mask.to_le_bytes(),
            _ => mask.to_be_bytes(),
        };
        let order: ChannelOrder = match [visual.red_mask, visual.green_mask, visual.blue_mask].map(in_memory) {
            [[0, 0, 0xff, 0], [0, 0xff, 0, 0], [0xff, 0, 0, 0]] => ChannelOrder::Bgr,
            [[0xff, 0, 0, 0], [0, 0xff, 0, 0], [0, 0, 0xff, 0]] => ChannelOrder::Rgb,
            _ => return None,
        };
        Some(Self { depth, order })
    }

    /// Whether a compositor blends the window by its pixels' fourth bytes.
    pub fn has_alpha(self) -> bool {
        self.depth == 32
    }
}
