//! Puts moves that are meant to happen at once in an order that overwrites nothing too early.

use rustc_hash::FxHashMap;

use super::allocation::{Move, Physical, Place};
use crate::x86::machine::Class;

/// This many transfers are quickly seen not to get in each other's way.
const FEW: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Transfer {
    pub to: Place,
    pub from: Place,
    pub class: Class,
}

/// No two transfers have the same destination. `free_vector` is neither read, written nor live.
pub(super) fn sequence(transfers: &[Transfer], free_vector: Option<Physical>) -> Vec<Move> {
    let mut moves: Vec<Move> = Vec::new();
    if transfers.len() <= FEW && transfers.iter().all(|a| transfers.iter().all(|b| a.to != b.from)) {
        transfers.iter().for_each(|&transfer| write(transfer, free_vector, &mut moves));
    } else {
        untangle(transfers, free_vector, &mut moves);
    }
    moves
}

fn untangle(transfers: &[Transfer], free_vector: Option<Physical>, moves: &mut Vec<Move>) {
    let writers: FxHashMap<Place, usize> = transfers.iter().enumerate().map(|(index, t)| (t.to, index)).collect();
    // For each transfer: the one that overwrites its source, and how many must read its destination first.
    let blocked: Vec<Option<usize>> = transfers.iter().map(|t| writers.get(&t.from).copied()).collect();
    let mut readers: Vec<u32> = vec![0; transfers.len()];
    blocked.iter().flatten().for_each(|&index| readers[index] += 1);
    let mut done: Vec<bool> = vec![false; transfers.len()];
    for first in 0..transfers.len() {
        let mut next: Option<usize> = Some(first);
        while let Some(index) = next.filter(|&index| readers[index] == 0 && !done[index]) {
            write(transfers[index], free_vector, moves);
            done[index] = true;
            next = blocked[index].inspect(|&writer| readers[writer] -= 1);
        }
    }
    // What is left forms cycles, each of which opens once one source is put aside.
    for first in 0..transfers.len() {
        if std::mem::replace(&mut done[first], true) {
            continue;
        }
        write(Transfer { to: Place::Spare(0), ..transfers[first] }, free_vector, moves);
        let mut next: Option<usize> = blocked[first];
        while let Some(index) = next.filter(|&index| index != first) {
            write(transfers[index], free_vector, moves);
            (done[index], next) = (true, blocked[index]);
        }
        write(Transfer { from: Place::Spare(0), ..transfers[first] }, free_vector, moves);
    }
}

fn write(Transfer { to, from, class }: Transfer, free_vector: Option<Physical>, moves: &mut Vec<Move>) {
    if matches!(to, Place::Register(_)) || matches!(from, Place::Register(_)) {
        return moves.push(Move { to, from });
    }
    let free: Option<Physical> = match class {
        Class::General => Some(Physical::RAX),
        Class::Mask => Some(Physical::K0),
        Class::Vector => free_vector,
    };
    let through: Place = Place::Register(free.unwrap_or(Physical::FIRST_VECTOR));
    if free.is_none() && moves.pop_if(|last| last.from == Place::Spare(1)).is_none() {
        moves.push(Move { to: Place::Spare(1), from: through });
    }
    moves.extend([Move { to: through, from }, Move { to, from: through }]);
    moves.extend(free.is_none().then_some(Move { to: through, from: Place::Spare(1) }));
}
