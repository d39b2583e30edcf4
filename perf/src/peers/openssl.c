/* OpenSSL's AES-128-GMAC over a burst, through EVP and through the GCM mode beneath it. */

#include <openssl/evp.h>
#include <openssl/modes.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "packet.h"

#define IV_BYTES 12

struct gmac {
    EVP_CIPHER_CTX *evp, *block;
    GCM128_CONTEXT *mode;
    /* Fixed: no tag leaves the benchmark, and changing it would only slow the peer. */
    uint8_t iv[IV_BYTES];
};

/* AES_encrypt would fit here, but does not use AES-NI. */
static void encrypt_block(const unsigned char in[16], unsigned char out[16], const void *block)
{
    EVP_Cipher((EVP_CIPHER_CTX *)block, out, in, 16);
}

void perf_openssl_free(struct gmac *gmac)
{
    CRYPTO_gcm128_release(gmac->mode);
    EVP_CIPHER_CTX_free(gmac->block);
    EVP_CIPHER_CTX_free(gmac->evp);
    free(gmac);
}

struct gmac *perf_openssl_new(const uint8_t key[16], const uint8_t iv[IV_BYTES])
{
    struct gmac *gmac = calloc(1, sizeof *gmac);
    if (!gmac)
        return NULL;
    memcpy(gmac->iv, iv, IV_BYTES);
    bool ready = (gmac->evp = EVP_CIPHER_CTX_new()) && (gmac->block = EVP_CIPHER_CTX_new()) &&
                 EVP_EncryptInit_ex(gmac->evp, EVP_aes_128_gcm(), NULL, key, NULL) &&
                 EVP_EncryptInit_ex(gmac->block, EVP_aes_128_ecb(), NULL, key, NULL) &&
                 (gmac->mode = CRYPTO_gcm128_new(gmac->block, encrypt_block));
    if (ready)
        return gmac;
    perf_openssl_free(gmac);
    return NULL;
}

void perf_openssl_evp(struct gmac *gmac, const struct packet *packets, size_t count, tag_t *tags)
{
    int len;
    for (size_t i = 0; i < count; i++) {
        EVP_EncryptInit_ex(gmac->evp, NULL, NULL, NULL, gmac->iv);
        EVP_EncryptUpdate(gmac->evp, NULL, &len, packets[i].bytes, (int)packets[i].len);
        EVP_EncryptFinal_ex(gmac->evp, tags[i], &len);
        EVP_CIPHER_CTX_ctrl(gmac->evp, EVP_CTRL_AEAD_GET_TAG, sizeof tags[i], tags[i]);
    }
}

void perf_openssl_mode(struct gmac *gmac, const struct packet *packets, size_t count, tag_t *tags)
{
    for (size_t i = 0; i < count; i++) {
        CRYPTO_gcm128_setiv(gmac->mode, gmac->iv, IV_BYTES);
        CRYPTO_gcm128_aad(gmac->mode, packets[i].bytes, packets[i].len);
        CRYPTO_gcm128_tag(gmac->mode, tags[i], sizeof tags[i]);
    }
}
