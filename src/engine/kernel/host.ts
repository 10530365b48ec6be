/** The one call out of the kernel: an aggregate has passed its own limit of memory for the first time. */
export declare function onOverflow(aggregate: u32): void;
