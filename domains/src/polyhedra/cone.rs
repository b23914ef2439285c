//! The double description method (Fukuda and Prodon, "Double description method revisited").
//!
//! A polyhedron is a cone in one more dimension. The same conversion takes its constraints to its
//! generators and back, so a convex hull is the dual of the union of two duals.

use crate::int::{Int, dot, make_coprime, sum_of_products};
use crate::limits;

pub(super) type Vector = Vec<Int>;

/// Lines and rays, or dually equalities and inequalities.
#[derive(Default)]
pub(super) struct Cone {
    pub lines: Vec<Vector>,
    pub rays: Vec<Vector>,
}

struct Ray {
    vector: Vector,
    /// The inequalities, of those added so far, on whose boundary the ray lies.
    touches: u128,
}

impl Cone {
    /// The vectors whose product is zero with each line, and not negative with each ray. Gives
    /// `None` if that is over budget.
    pub fn dual(&self, dimension: usize) -> Option<Cone> {
        if self.rays.len() >= u128::BITS as usize {
            return None;
        }
        let axis = |i| (0..dimension).map(|j| Int::Small((i == j).into())).collect();
        let mut lines: Vec<Vector> = (0..dimension).map(axis).collect();
        let mut rays: Vec<Ray> = Vec::new();
        for equality in &self.lines {
            take_crossing_line(&mut lines, &mut rays, equality);
        }
        for (index, inequality) in self.rays.iter().enumerate() {
            let bit = 1 << index;
            if let Some(vector) = take_crossing_line(&mut lines, &mut rays, inequality) {
                rays.iter_mut().for_each(|ray| ray.touches |= bit);
                rays.push(Ray { vector, touches: bit - 1 });
            } else {
                rays = cut(rays, inequality, bit)?;
            }
        }
        Some(Cone { lines, rays: rays.into_iter().map(|ray| ray.vector).collect() })
    }
}

/// If a line crosses the boundary of the constraint, slides the other generators along it onto the
/// boundary, and returns its half that lies inside.
fn take_crossing_line(
    lines: &mut Vec<Vector>,
    rays: &mut [Ray],
    constraint: &Vector,
) -> Option<Vector> {
    let index = lines.iter().position(|line| !dot(constraint, line).is_zero())?;
    let mut half = lines.remove(index);
    if dot(constraint, &half).is_negative() {
        half.iter_mut().for_each(|entry| *entry = -&*entry);
    }
    let height = dot(constraint, &half);
    for vector in lines.iter_mut().chain(rays.iter_mut().map(|ray| &mut ray.vector)) {
        let own = dot(constraint, vector);
        if !own.is_zero() {
            *vector = onto_boundary((&half, &height), (vector, &own));
        }
    }
    Some(half)
}

/// Drops the rays outside an inequality, and adds one where each edge crosses its boundary.
fn cut(rays: Vec<Ray>, inequality: &Vector, bit: u128) -> Option<Vec<Ray>> {
    let heights: Vec<Int> = rays.iter().map(|ray| dot(inequality, &ray.vector)).collect();
    let mut result = Vec::new();
    for (inside, above) in rays.iter().zip(&heights).filter(|pair| pair.1.is_positive()) {
        for (outside, below) in rays.iter().zip(&heights).filter(|pair| pair.1.is_negative()) {
            let common = inside.touches & outside.touches;
            let mut on_face = rays.iter().filter(|ray| ray.touches & common == common);
            if on_face.nth(2).is_none() {
                let vector = onto_boundary((&inside.vector, above), (&outside.vector, below));
                result.push(Ray { vector, touches: common | bit });
            }
        }
    }
    for (mut ray, height) in rays.into_iter().zip(heights).filter(|pair| !pair.1.is_negative()) {
        if height.is_zero() {
            ray.touches |= bit;
        }
        result.push(ray);
    }
    (result.len() <= limits::RAYS).then_some(result)
}

/// The combination of two vectors, given with their heights, whose height is zero. The first height
/// is positive, so the second vector keeps its direction.
fn onto_boundary((a, of_a): (&Vector, &Int), (b, of_b): (&Vector, &Int)) -> Vector {
    let down = -of_b;
    let mut sum: Vector =
        a.iter().zip(b).map(|(a, b)| sum_of_products(b, of_a, a, &down)).collect();
    make_coprime(&mut sum);
    sum
}
