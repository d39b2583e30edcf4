#include "shim.h"

#include <stdio.h>
#include <string.h>

#include <rte_errno.h>
#include <rte_mbuf_pool_ops.h>
#include <rte_pause.h>

int pathproof_errno(void)
{
	return rte_errno;
}

bool pathproof_thread_is_registered(void)
{
	return rte_lcore_id() != LCORE_ID_ANY;
}

static void (*log_sink)(uint32_t level, const char *text, size_t length);

static ssize_t write_log(void *cookie, const char *text, size_t length)
{
	(void)cookie;
	log_sink(rte_log_cur_msg_loglevel(), text, length);
	return length;
}

bool pathproof_log_to(void (*sink)(uint32_t level, const char *text, size_t length))
{
	FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){ .write = write_log });

	if (stream == NULL)
		return false;
	log_sink = sink;
	/* A line then leaves the buffer before another thread can add to it. */
	setlinebuf(stream);
	return rte_openlog_stream(stream) == 0;
}

bool pathproof_link_is_up(uint16_t port)
{
	struct rte_eth_link link;

	return rte_eth_link_get_nowait(port, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

size_t pathproof_receiver(uint16_t port)
{
	/* A driver's own thread may be writing it. */
	return (size_t)__atomic_load_n(&rte_eth_fp_ops[port].rx_pkt_burst, __ATOMIC_RELAXED);
}

uint16_t pathproof_receive(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t held,
			   uint16_t capacity)
{
	if (held > 0)
		rte_pktmbuf_free_bulk(mbufs, held);
	return rte_eth_rx_burst(port, queue, mbufs, capacity);
}

static inline bool can_send(const struct rte_mbuf *frame, struct pathproof_frame_limits limits)
{
	/* net_null reports whatever length it is told to, even past the buffer. */
	return frame->nb_segs <= limits.max_segments && frame->pkt_len >= limits.min_length &&
	       frame->pkt_len <= limits.max_length &&
	       frame->data_off + frame->data_len <= frame->buf_len;
}

/* Adds zeros, as the wire would. A kernel interface in line can deliver frames without them. */
static bool pad(struct rte_mbuf *frame, uint16_t length)
{
	static const uint8_t zeros[RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN];

	return frame->pkt_len >= RTE_ETHER_HDR_LEN && frame->pkt_len < length &&
	       length <= sizeof(zeros) &&
	       pathproof_replace_end(frame, frame->pkt_len, zeros, length - frame->pkt_len);
}

uint16_t pathproof_send(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count,
			struct pathproof_frame_limits limits, unsigned patience)
{
	uint16_t fit = 0, sent = 0;
	unsigned refusals = 0;

	for (uint16_t i = 0; i < count; i++) {
		if (likely(can_send(mbufs[i], limits)) ||
		    (pad(mbufs[i], limits.min_length) && can_send(mbufs[i], limits)))
			mbufs[fit++] = mbufs[i];
		else
			rte_pktmbuf_free(mbufs[i]);
	}
	while (sent < fit && refusals < patience) {
		uint16_t taken = rte_eth_tx_burst(port, queue, mbufs + sent, fit - sent);

		sent += taken;
		refusals = taken > 0 ? 0 : refusals + 1;
		if (sent < fit)
			rte_pause();
	}
	if (unlikely(sent < fit))
		rte_pktmbuf_free_bulk(mbufs + sent, fit - sent);
	return sent;
}

/* Whether every segment is ours alone to write, and lies within its buffer. */
static bool is_writable(const struct rte_mbuf *frame)
{
	uint32_t length = 0;

	for (const struct rte_mbuf *segment = frame; segment != NULL; segment = segment->next) {
		if (!RTE_MBUF_DIRECT(segment) || rte_mbuf_refcnt_read(segment) != 1 ||
		    segment->data_off + segment->data_len > segment->buf_len)
			return false;
		length += segment->data_len;
	}
	return length == frame->pkt_len;
}

bool pathproof_overwrite(struct rte_mbuf *frame, uint32_t offset, const uint8_t *bytes,
			 uint16_t length)
{
	if ((uint64_t)offset + length > frame->pkt_len || !is_writable(frame))
		return false;
	for (uint16_t i = 0; i < length; i++, offset++) {
		while (offset >= frame->data_len) {
			offset -= frame->data_len;
			frame = frame->next;
		}
		*rte_pktmbuf_mtod_offset(frame, uint8_t *, offset) = bytes[i];
	}
	return true;
}

bool pathproof_replace_end(struct rte_mbuf *frame, uint32_t keep, const uint8_t *tail,
			   uint16_t length)
{
	struct rte_mbuf *last = frame, *extra = NULL;
	uint32_t in_last = keep;
	uint16_t segments = 1;

	if (keep > frame->pkt_len || !is_writable(frame))
		return false;
	for (; in_last > last->data_len; last = last->next, segments++)
		in_last -= last->data_len;
	if (last->data_off + in_last + length > last->buf_len) {
		if (segments == RTE_MBUF_MAX_NB_SEGS)
			return false;
		extra = rte_pktmbuf_alloc(frame->pool);
		if (extra == NULL || length > rte_pktmbuf_tailroom(extra)) {
			rte_pktmbuf_free(extra);
			return false;
		}
	}

	/* Freeing checks that the rest is a chain of its own, so it goes one segment at a time. */
	for (struct rte_mbuf *cut = last->next, *next; cut != NULL; cut = next) {
		next = cut->next;
		rte_pktmbuf_free_seg(cut);
	}
	last->data_len = in_last;
	last->next = extra;
	if (extra != NULL) {
		last = extra;
		segments++;
	}
	if (length > 0)
		memcpy(rte_pktmbuf_mtod_offset(last, uint8_t *, last->data_len), tail, length);
	last->data_len += length;
	frame->nb_segs = segments;
	frame->pkt_len = keep + length;
	return true;
}

struct rte_mbuf *pathproof_mbuf_from(struct rte_mempool *pool, const uint8_t *bytes,
				     uint32_t length, uint16_t segment_length)
{
	struct rte_mbuf *head = rte_pktmbuf_alloc(pool);
	struct rte_mbuf *tail = head;

	if (head == NULL)
		return NULL;
	head->pkt_len = length;
	for (;;) {
		tail->data_len = RTE_MIN(length, (uint32_t)segment_length);
		memcpy(rte_pktmbuf_mtod(tail, void *), bytes, tail->data_len);
		bytes += tail->data_len;
		length -= tail->data_len;
		if (length == 0)
			return head;

		if (head->nb_segs < RTE_MBUF_MAX_NB_SEGS)
			tail->next = rte_pktmbuf_alloc(pool);
		if (tail->next == NULL) {
			rte_pktmbuf_free(head);
			return NULL;
		}
		tail = tail->next;
		head->nb_segs++;
	}
}

/* A pool that need not be contiguous gives its objects no IO address, but theirs is their virtual one. */
static void init_packed(struct rte_mempool *pool, void *argument, void *mbuf, unsigned index)
{
	rte_mempool_get_header(mbuf)->iova = (uintptr_t)mbuf;
	rte_pktmbuf_init(pool, argument, mbuf, index);
}

struct rte_mempool *pathproof_pool_create(const char *name, unsigned size, unsigned cache_size,
					  uint16_t room, int socket, bool packed)
{
	struct rte_mempool *pool;
	int status;

	if (!packed || rte_eal_iova_mode() != RTE_IOVA_VA)
		return rte_pktmbuf_pool_create(name, size, cache_size, 0, room, socket);
	pool = rte_mempool_create_empty(name, size, sizeof(struct rte_mbuf) + room, cache_size,
					sizeof(struct rte_pktmbuf_pool_private), socket,
					RTE_MEMPOOL_F_NO_IOVA_CONTIG);
	if (pool == NULL)
		return NULL;
	status = rte_mempool_set_ops_byname(pool, rte_mbuf_best_mempool_ops(), NULL);
	if (status == 0) {
		rte_pktmbuf_pool_init(pool, NULL);
		status = rte_mempool_populate_default(pool);
	}
	if (status < 0) {
		rte_mempool_free(pool);
		rte_errno = -status;
		return NULL;
	}
	rte_mempool_obj_iter(pool, init_packed, NULL);
	return pool;
}

void pathproof_flush_cache(struct rte_mempool *pool)
{
	rte_mempool_cache_flush(NULL, pool);
}

bool pathproof_ring_put(struct rte_ring *ring, struct rte_mbuf *mbuf)
{
	return rte_ring_enqueue(ring, mbuf) == 0;
}

uint16_t pathproof_ring_take(struct rte_ring *ring, struct rte_mbuf **mbufs, uint16_t capacity)
{
	return rte_ring_dequeue_burst(ring, (void **)mbufs, capacity, NULL);
}
