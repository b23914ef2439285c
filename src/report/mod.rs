//! Results and their renderers.
