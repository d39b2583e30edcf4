#pragma once

#include <stddef.h>
#include <stdint.h>

/* Mirrors `Packet` in mac.rs. */
struct packet {
    const uint8_t *bytes;
    size_t len;
};

/* One slot of a Rust `[u128]`. */
typedef uint8_t tag_t[16];
