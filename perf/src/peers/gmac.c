/* intel-ipsec-mb's AES-128-GMAC over a burst. The library's interface is made of macros. */

#include <intel-ipsec-mb.h>
#include <stdlib.h>
#include <string.h>

#include "packet.h"

#define IV_BYTES 12

struct gmac {
    struct gcm_key_data key;
    struct gcm_context_data context;
    IMB_MGR *manager;
    /* Fixed: no tag leaves the benchmark, and changing it would only slow the peer. */
    uint8_t iv[IV_BYTES];
};

void perf_gmac_free(struct gmac *gmac)
{
    if (gmac->manager)
        free_mb_mgr(gmac->manager);
    free(gmac);
}

struct gmac *perf_gmac_new(const uint8_t key[16], const uint8_t iv[IV_BYTES])
{
    struct gmac *gmac = aligned_alloc(_Alignof(struct gmac), sizeof *gmac);
    if (!gmac)
        return NULL;
    IMB_ARCH arch = IMB_ARCH_NONE;
    gmac->manager = alloc_mb_mgr(0);
    if (gmac->manager)
        init_mb_mgr_auto(gmac->manager, &arch);
    if (arch == IMB_ARCH_NONE) {
        perf_gmac_free(gmac);
        return NULL;
    }
    IMB_AES128_GCM_PRE(gmac->manager, key, &gmac->key);
    memcpy(gmac->iv, iv, IV_BYTES);
    return gmac;
}

/* GCM with the packet as associated data and nothing to encrypt. */
void perf_gmac_one_call(struct gmac *gmac, const struct packet *packets, size_t count, tag_t *tags)
{
    for (size_t i = 0; i < count; i++)
        IMB_AES128_GCM_ENC(gmac->manager, &gmac->key, &gmac->context, NULL, NULL, 0, gmac->iv,
                           packets[i].bytes, packets[i].len, tags[i], sizeof tags[i]);
}

void perf_gmac_streaming(struct gmac *gmac, const struct packet *packets, size_t count, tag_t *tags)
{
    for (size_t i = 0; i < count; i++) {
        IMB_AES128_GMAC_INIT(gmac->manager, &gmac->key, &gmac->context, gmac->iv, IV_BYTES);
        IMB_AES128_GMAC_UPDATE(gmac->manager, &gmac->key, &gmac->context, packets[i].bytes, packets[i].len);
        IMB_AES128_GMAC_FINALIZE(gmac->manager, &gmac->key, &gmac->context, tags[i], sizeof tags[i]);
    }
}
