/* What Rust cannot reach in DPDK's headers: inline functions, macros and thread-local variables. */
#pragma once

#include <rte_config.h>

#include <stdbool.h>
#include <stddef.h>

#include <rte_cycles.h>
#include <rte_dev.h>
#include <rte_eal.h>
#include <rte_eth_ring.h>
#include <rte_ethdev.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_mbuf.h>
#include <rte_timer.h>

static const uint32_t PATHPROOF_MBUF_BUF_ADDR = offsetof(struct rte_mbuf, buf_addr);
static const uint32_t PATHPROOF_MBUF_BUF_LEN = offsetof(struct rte_mbuf, buf_len);
static const uint32_t PATHPROOF_MBUF_DATA_OFF = offsetof(struct rte_mbuf, data_off);
static const uint32_t PATHPROOF_MBUF_DATA_LEN = offsetof(struct rte_mbuf, data_len);
static const uint32_t PATHPROOF_MBUF_NB_SEGS = offsetof(struct rte_mbuf, nb_segs);
static const uint32_t PATHPROOF_MBUF_NEXT = offsetof(struct rte_mbuf, next);

static const uint64_t PATHPROOF_RX_SCATTER = RTE_ETH_RX_OFFLOAD_SCATTER;
static const uint64_t PATHPROOF_RX_VLAN_FILTER = RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
static const uint64_t PATHPROOF_TX_MULTI_SEGS = RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
static const uint64_t PATHPROOF_RSS_FLOWS = RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP;
static const uint32_t PATHPROOF_MQ_RX_RSS = RTE_ETH_MQ_RX_RSS;
static const uint32_t PATHPROOF_HAS_LINK_INTERRUPT = RTE_ETH_DEV_INTR_LSC;
static const uint32_t PATHPROOF_HAS_REMOVAL_INTERRUPT = RTE_ETH_DEV_INTR_RMV;
static const uint16_t PATHPROOF_ALL_PORTS = RTE_ETH_ALL;

/* This thread's rte_errno. */
int pathproof_errno(void);

/* Whether this thread has an lcore id, and so a cache in every pool. */
bool pathproof_thread_is_registered(void);

/* Sends DPDK's log to `sink`, on the thread that logs. Returns false when out of memory. */
bool pathproof_log_to(void (*sink)(uint32_t level, const char *text, size_t length));

/* Does not wait for the link to settle. A driver that cannot say reads as down. */
bool pathproof_link_is_up(uint16_t port);

/* The address of the function that receives for a port, which must be below RTE_MAX_ETHPORTS. */
size_t pathproof_receiver(uint16_t port);

/* Frees the first `held` of `mbufs`, then receives up to `capacity` in their place. */
uint16_t pathproof_receive(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t held,
			   uint16_t capacity);

/* What a driver can transmit. */
struct pathproof_frame_limits {
	uint32_t max_length;
	uint16_t min_length;
	uint16_t max_segments;
};

/*
 * Takes every one of `mbufs`, and may overwrite the array. Frames that are too short are padded,
 * up to 60 bytes. Others outside `limits` are freed, and so are those left when the driver has
 * refused `patience` times in a row.
 * Returns how many the driver took.
 */
uint16_t pathproof_send(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count,
			struct pathproof_frame_limits limits, unsigned patience);

/*
 * Copies a frame into segments of `segment_length` bytes, which must be at least 1 and fit the
 * pool's buffers. Returns NULL when the pool runs out, or the chain would be too long.
 */
struct rte_mbuf *pathproof_mbuf_from(struct rte_mempool *pool, const uint8_t *bytes,
				     uint32_t length, uint16_t segment_length);

/* Overwrites bytes of a frame. Returns false, with nothing written, if they are not all inside it. */
bool pathproof_overwrite(struct rte_mbuf *frame, uint32_t offset, const uint8_t *bytes,
			 uint16_t length);

/*
 * Cuts a frame to `keep` bytes and appends `tail`. Returns false, with nothing changed, if it is
 * shorter than that, is shared, or needs an mbuf that its pool lacks.
 */
bool pathproof_replace_end(struct rte_mbuf *frame, uint32_t keep, const uint8_t *tail,
			   uint16_t length);

/*
 * Like rte_pktmbuf_pool_create. A packed pool's mbufs may cross pages, so no NIC may receive
 * into them.
 */
struct rte_mempool *pathproof_pool_create(const char *name, unsigned size, unsigned cache_size,
					  uint16_t room, int socket, bool packed);

/* Returns the mbufs in this thread's cache to the pool. */
void pathproof_flush_cache(struct rte_mempool *pool);

/* Returns false, leaving the mbuf with the caller, when the ring is full. */
bool pathproof_ring_put(struct rte_ring *ring, struct rte_mbuf *mbuf);

/* Takes up to `capacity` mbufs. */
uint16_t pathproof_ring_take(struct rte_ring *ring, struct rte_mbuf **mbufs, uint16_t capacity);
