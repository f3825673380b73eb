//! Image instructions, which become calls of [`Intrinsic::Image`](crate::interface::Intrinsic::Image).

use smallvec::smallvec;
use spirv::{ImageOperands, Op};

use super::definition::{Definition, Item};
use super::error::Result;
use super::image_call::ImageCall;
use super::instruction::{Id, Instruction, unsupported};
use super::place::{Descriptor, Place, Pointer};
use super::translator::Translator;
use super::types::{ImageType, Kind, Leaves, Scalar, Shape};
use crate::interface::{Dim, ImageAccess, ImageOp, Numeric, Role, Stage};
use crate::ir::{Builder, Results, Type, Value};
use crate::math::Integers;

impl Translator<'_> {
    pub(super) fn image(&mut self, inst: &Instruction) -> Result {
        let leaves: Leaves = match inst.op {
            Op::SampledImage => {
                let pair: (Pointer, Descriptor) =
                    (self.image_and_sampler(inst.word(2)?)?.0, self.image_and_sampler(inst.word(3)?)?.1);
                self.sampled_images.push(pair);
                return self.bind(
                    inst.word(1)?,
                    self.result_type(inst)?,
                    Item::SampledImage(self.sampled_images.len() as u32 - 1),
                );
            }
            Op::Image => return self.define_pointer(inst, self.image_and_sampler(inst.word(2)?)?.0),
            Op::ImageTexelPointer => return self.texel_pointer(inst),
            Op::ImageWrite => return self.image_write(inst),
            _ if inst.is_within(Op::ImageSampleImplicitLod, Op::ImageRead) => {
                self.texel_results(self.result_shape(inst)?, self.reading_call(inst)?)?
            }
            _ => self.image_query(inst)?,
        };
        self.define(inst, &leaves)
    }

    /// One descriptor is both, unless `OpSampledImage` has joined two.
    fn image_and_sampler(&self, id: Id) -> Result<(Pointer, Descriptor)> {
        match self.definition(id)? {
            Definition { item: Item::SampledImage(index), .. } => Ok(self.sampled_images[index as usize]),
            _ => match self.pointer(id) {
                Ok(pointer @ Pointer { place: Place::Descriptor(descriptor), .. }) => Ok((pointer, descriptor)),
                _ => refuse!("%{id} is not an image or a sampler"),
            },
        }
    }

    fn image_call(&self, id: Id, op: ImageOp) -> Result<ImageCall> {
        let (pointer, sampler) = self.image_and_sampler(id)?;
        let (Place::Descriptor(image), Kind::Image(ty)) = (pointer.place, self.types[pointer.pointee].kind) else {
            refuse!("%{id} is not an image")
        };
        let ImageType { dim, arrayed, multisampled, numeric, wide } = ty;
        let sampled: bool = matches!(op, ImageOp::Sample | ImageOp::Gather(_) | ImageOp::QueryLod);
        let possible: bool = match dim {
            Dim::SubpassData(_) => op == ImageOp::Read && self.stage == Stage::Fragment && !arrayed,
            Dim::Buffer => !sampled && !arrayed && !multisampled,
            Dim::D2 => !(sampled && multisampled),
            Dim::Cube => !multisampled && op != ImageOp::Fetch,
            Dim::D1 | Dim::D3 => !(multisampled || matches!(op, ImageOp::Gather(_)) || (arrayed && dim == Dim::D3)),
        };
        ensure!(possible, "it cannot be done on this type of image");
        let dim: Dim = if matches!(dim, Dim::SubpassData(_)) { Dim::SubpassData(image.input_attachment) } else { dim };
        let sampler: Option<Descriptor> = sampled.then_some(sampler);
        let access: ImageAccess = ImageAccess {
            op,
            dim,
            arrayed,
            multisampled,
            numeric,
            image: image.binding,
            sampler: sampler.map(|sampler| sampler.binding),
            roles: smallvec![Role::ImageElement],
        };
        let mut call: ImageCall = ImageCall { access, operands: smallvec![image.element], gather_offsets: None, wide };
        sampler.into_iter().for_each(|sampler| call.push(Role::SamplerElement, sampler.element));
        Ok(call)
    }

    /// The first components of an integer vector.
    fn coordinates(&self, id: Id, count: usize) -> Result<Leaves> {
        let words: Leaves = self.words(id, true)?;
        Ok(Leaves::from_slice(words.get(..count).ok_or_else(|| error!("%{id} does not have {count} integers"))?))
    }

    /// An access by integer coordinates, of which a cube's third is the face and layer together.
    fn texel_call(&self, image: Id, coordinate: Id, op: ImageOp) -> Result<ImageCall> {
        let mut call: ImageCall = self.image_call(image, op)?;
        let count: usize = call.dimensions() + usize::from(call.access.arrayed && call.access.dim != Dim::Cube);
        call.push_vector(Role::Coordinate, &self.coordinates(coordinate, count)?);
        Ok(call)
    }

    fn texel_pointer(&mut self, inst: &Instruction) -> Result {
        let mut call: ImageCall = self.texel_call(inst.word(2)?, inst.word(3)?, ImageOp::Write)?;
        if call.access.multisampled {
            call.push(Role::Sample, self.word(inst.word(4)?)?);
        }
        self.texels.push(call);
        self.bind(inst.word(1)?, self.result_type(inst)?, Item::Texel(self.texels.len() as u32 - 1))
    }

    /// The access of a sample, gather, fetch or read.
    pub(super) fn reading_call(&self, inst: &Instruction) -> Result<ImageCall> {
        let op: ImageOp = match inst.op {
            Op::ImageFetch => ImageOp::Fetch,
            Op::ImageRead => ImageOp::Read,
            _ => return self.sample(inst),
        };
        let mut call: ImageCall = self.texel_call(inst.word(2)?, inst.word(3)?, op)?;
        self.image_operands(&mut call, inst.rest(4))?;
        Ok(call)
    }

    pub(super) fn texel_results(&self, shape: Shape, call: ImageCall) -> Result<Leaves> {
        let is_wide: bool = call.wide && call.access.sampler.is_none();
        if is_wide { Ok(self.wide_texel(shape, call)) } else { self.image_results(shape, call, 4) }
    }

    /// Reads a texel of one 64-bit component. Alpha comes from the access, since it is zero for a null descriptor.
    fn wide_texel(&self, shape: Shape, call: ImageCall) -> Leaves {
        let b: &Builder = self.b;
        let words: Results = call.emit(b, Type::I32, 4);
        let zero: Value = b.constant(Type::I64, 0);
        let texel: [Value; 4] = [b.join(words[0], words[1]), zero, zero, b.zero_extend(words[3])];
        texel.into_iter().take(shape.count).collect()
    }

    fn image_write(&mut self, inst: &Instruction) -> Result {
        let b: &Builder = self.b;
        let mut call: ImageCall = self.texel_call(inst.word(0)?, inst.word(1)?, ImageOp::Write)?;
        self.image_operands(&mut call, inst.rest(3))?;
        let texel: Id = inst.word(2)?;
        let mut components: Leaves = match call.access.numeric {
            _ if call.wide => {
                let (shape, leaves) = self.numbers(texel)?;
                ensure!(shape.scalar == Scalar::Int(64), "%{texel} is not a texel of 64-bit integers");
                smallvec![b.low(leaves[0]), b.high(leaves[0])]
            }
            Numeric::Float => {
                self.singles(texel, self.numbers(texel)?.0.count)?.into_iter().map(|x| b.canonical(x)).collect()
            }
            numeric => self.words(texel, numeric == Numeric::Signed)?,
        };
        components.resize(4, b.constant(b.type_of(components[0]), 0));
        call.push_vector(Role::Texel, &components);
        call.push(Role::Predicate, self.may_write());
        call.emit(b, Type::Void, 0);
        Ok(())
    }

    fn sample(&self, inst: &Instruction) -> Result<ImageCall> {
        use Op::*;
        let b: &Builder = self.b;
        let projective: bool = inst.is_within(ImageSampleProjImplicitLod, ImageSampleProjDrefExplicitLod);
        let compares: bool = inst.op == ImageDrefGather
            || inst.is_within(ImageSampleDrefImplicitLod, ImageSampleDrefExplicitLod)
            || inst.is_within(ImageSampleProjDrefImplicitLod, ImageSampleProjDrefExplicitLod);
        let op: ImageOp = match inst.op {
            ImageGather => ImageOp::Gather(self.literal(inst.word(4)?)? as u8 % 4),
            ImageDrefGather => ImageOp::Gather(0),
            _ => ImageOp::Sample,
        };
        let mut call: ImageCall = self.image_call(inst.word(2)?, op)?;
        let count: usize = call.dimensions() + usize::from(call.access.arrayed);
        let mut coordinates: Leaves = self.singles(inst.word(3)?, count + usize::from(projective))?;
        let scale: Option<Value> = coordinates.drain(count..).next().map(|q| b.fdiv(1.0, q));
        let project = |x: Value| scale.map_or(x, |scale| b.fmul(x, scale));
        call.push_vector(Role::Coordinate, &coordinates.into_iter().map(project).collect::<Leaves>());
        if compares {
            ensure!(call.access.numeric == Numeric::Float, "an image of integers cannot be compared with");
            call.push(Role::Reference, project(self.singles(inst.word(4)?, 1)?[0]));
        }
        self.image_operands(&mut call, inst.rest(if compares || inst.op == ImageGather { 5 } else { 4 }))?;
        Ok(call)
    }

    fn image_query(&self, inst: &Instruction) -> Result<Leaves> {
        let op: ImageOp = match inst.op {
            Op::ImageQuerySize | Op::ImageQuerySizeLod => ImageOp::QuerySize,
            Op::ImageQueryLod => ImageOp::QueryLod,
            Op::ImageQueryLevels => ImageOp::QueryLevels,
            Op::ImageQuerySamples => ImageOp::QuerySamples,
            _ => return unsupported(),
        };
        let mut call: ImageCall = self.image_call(inst.word(2)?, op)?;
        if inst.op == Op::ImageQuerySizeLod {
            call.push(Role::Lod, self.word(inst.word(3)?)?);
        }
        let count: usize = match op {
            ImageOp::QuerySize => {
                call.dimensions() - usize::from(call.access.dim == Dim::Cube) + usize::from(call.access.arrayed)
            }
            ImageOp::QueryLod => {
                call.push_vector(Role::Coordinate, &self.singles(inst.word(3)?, call.dimensions())?);
                2
            }
            _ => 1,
        };
        self.image_results(self.result_shape(inst)?, call, count)
    }

    /// Takes in the Image Operands mask and the ids after it.
    fn image_operands(&self, call: &mut ImageCall, words: &[u32]) -> Result {
        use ImageOperands as O;
        let mut ids = words.iter().copied();
        let mask: O = O::from_bits_retain(ids.next().unwrap_or(0));
        let mut next = || ids.next().ok_or_else(|| error!("too few image operands"));
        let (count, sampled) = (call.dimensions(), call.access.sampler.is_some());
        let is_integer: bool = call.access.numeric != Numeric::Float;
        for operand in (0..u32::BITS).map(|bit| O::from_bits_retain(1 << bit)).filter(|&operand| mask.contains(operand))
        {
            match operand {
                O::BIAS if sampled => call.push(Role::Bias, self.singles(next()?, 1)?[0]),
                O::LOD if sampled => call.push(Role::Lod, self.singles(next()?, 1)?[0]),
                O::LOD => call.push(Role::Lod, self.words(next()?, true)?[0]),
                O::GRAD if sampled => {
                    call.push_vector(Role::GradientX, &self.singles(next()?, count)?);
                    call.push_vector(Role::GradientY, &self.singles(next()?, count)?);
                }
                O::CONST_OFFSET | O::OFFSET if call.access.dim != Dim::Cube => {
                    call.push_vector(Role::Offset, &self.coordinates(next()?, count)?);
                }
                O::CONST_OFFSETS | O::OFFSETS if matches!(call.access.op, ImageOp::Gather(_)) && count == 2 => {
                    call.gather_offsets = Some(self.gather_offsets(next()?)?);
                }
                O::SAMPLE if call.access.multisampled => call.push(Role::Sample, self.word(next()?)?),
                O::MIN_LOD if sampled => call.push(Role::MinLod, self.singles(next()?, 1)?[0]),
                O::MAKE_TEXEL_AVAILABLE | O::MAKE_TEXEL_VISIBLE => drop(next()?),
                O::SIGN_EXTEND if is_integer => call.access.numeric = Numeric::Signed,
                O::ZERO_EXTEND if is_integer => call.access.numeric = Numeric::Unsigned,
                O::NON_PRIVATE_TEXEL | O::VOLATILE_TEXEL | O::NONTEMPORAL => {}
                _ => refuse!("the image operand {:#x} does not apply here", operand.bits()),
            }
        }
        ensure!(call.access.multisampled == mask.contains(O::SAMPLE), "the image operand Sample is missing");
        Ok(())
    }

    fn gather_offsets(&self, id: Id) -> Result<Leaves> {
        let (ty, leaves) = self.data(id)?;
        let integers: Integers = self.integers(self.types[self.types.innermost(ty)].shape()?)?;
        ensure!(leaves.len() == 8, "%{id} is not four offsets");
        Ok(leaves.into_iter().map(|x| integers.resize(x, 32, true)).collect())
    }

    /// Makes a call that has `available` results, and converts them to a shape.
    fn image_results(&self, shape: Shape, mut call: ImageCall, available: usize) -> Result<Leaves> {
        let b: &Builder = self.b;
        let Shape { scalar, count } = shape;
        ensure!(
            count <= available && scalar != Scalar::Bool && scalar != Scalar::Float(64),
            "its result has the wrong type"
        );
        let (ty, signed) =
            (if scalar.ir() == Type::F32 { Type::F32 } else { Type::I32 }, call.access.numeric == Numeric::Signed);
        let results: Results = match call.gather_offsets.take() {
            None => call.emit(b, ty, count),
            // The last result of a gather is the texel that the offset leads to.
            Some(offsets) => {
                let texel = |offset: &[Value]| {
                    let mut call: ImageCall = call.clone();
                    call.push_vector(Role::Offset, offset);
                    call.emit(b, ty, 4)[3]
                };
                offsets.chunks_exact(2).map(texel).collect()
            }
        };
        let convert = |x: Value| match scalar {
            Scalar::Int(bits) => Integers { b, bits: 32 }.resize(x, bits, signed),
            _ => self.rounded(scalar, x),
        };
        Ok(results.into_iter().map(convert).collect())
    }
}
