//! Plans how a render pass's subpasses merge into tile passes.
