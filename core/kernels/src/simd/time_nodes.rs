//! Kernels that are compiled for each number of time nodes.

/// Makes the number of time nodes, up to dG(5), a constant.
#[macro_export]
macro_rules! with_time_nodes {
    ($count:expr, $name:ident => $body:expr) => {
        $crate::with_time_nodes!(@ $count, $name, $body, 1 2 3 4 5 6)
    };
    (@ $count:expr, $name:ident, $body:expr, $($n:literal)*) => {
        match $count {
            $($n => {
                const $name: usize = $n;
                $body
            })*
            count => unreachable!("{count} time nodes"),
        }
    };
}
