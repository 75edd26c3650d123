//go:build unix

package main

import (
	"context"
	"crypto"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/md5"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/openapi"
	"github.com/bourse/bourse/wxauth"
)

// signature is the standard library's plainest use of the primitive that a live exchange signs an order with.
func signature(provider string) func() error {
	text := make([]byte, 200)
	newHash := sha256.New
	switch provider {
	case "coinbase":
		key := ed25519.NewKeyFromSeed(text[:ed25519.SeedSize])
		return func() error {
			ed25519.Sign(key, text)
			return nil
		}
	case "kraken":
		newHash = sha512.New
	}
	return func() error {
		mac := hmac.New(newHash, text[:32])
		mac.Write(text)
		mac.Sum(nil)
		return nil
	}
}

// compareSigners signs an order with each signer, beside the standard library's plainest use of its primitive.
func compareSigners(ctx context.Context, server *child) {
	const query = "symbol=BTCUSDT&side=BUY&type=LIMIT&timeInForce=GTC&quantity=0.001&price=50000.01&recvWindow=5000"
	body := []byte(`{"market":"BTCUSDT","type":"buy","amount":"0.001","price":"50000.01","client_id":"ABCDEFGHIJKLMNOPQRSTUVWXYZ"}`)
	creds := auth.Credentials{Key: "a-key-0123456789abcdef0123456789", Secret: "a-secret-0123456789abcdef0123456", Passphrase: "a-phrase"}
	withKey := func(key any) auth.Credentials {
		block := &pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}
		return auth.Credentials{Key: creds.Key, Secret: string(pem.EncodeToMemory(block))}
	}
	edPublic, edKey, _ := ed25519.GenerateKey(nil)
	rsaKey, waves := must(rsa.GenerateKey(rand.Reader, 2048)), must(wxauth.NewKey("a throwaway phrase"))

	plainMD5 := func() error { md5.Sum(body); return nil }
	plainHMAC := func() error {
		mac := hmac.New(sha256.New, body[:32])
		mac.Write(body)
		mac.Sum(nil)
		return nil
	}
	plainEd := func() error { ed25519.Sign(edKey, body); return nil }
	plainRSA := func() error {
		digest := sha256.Sum256(body)
		_, err := rsa.SignPKCS1v15(nil, rsaKey, crypto.SHA256, digest[:])
		return err
	}
	sign := func(signer auth.Signer, query string, body []byte) func() error {
		header, now := make(http.Header), time.Now()
		return func() error {
			return signer.Sign(ctx, &auth.Request{Method: "POST", Path: "/order", Query: query, Body: body, Header: header, Time: now})
		}
	}
	noPassphrase := auth.Credentials{Key: creds.Key, Secret: creds.Secret}

	header("Signer", "µs", "Allocations", "Against", "Ratio")
	for _, s := range []struct {
		title, against string
		calls          int
		plain, sign    func() error
	}{
		{"Binance HMAC", "HMAC-SHA256", 20_000, plainHMAC, sign(binance.NewSigner(creds), query, nil)},
		{"Binance Ed25519", "ed25519.Sign", 600, plainEd, sign(binance.NewSigner(withKey(edKey)), query, nil)},
		{"Binance RSA-2048", "rsa.SignPKCS1v15", 20, plainRSA, sign(binance.NewSigner(withKey(rsaKey)), query, nil)},
		{"OKX", "HMAC-SHA256", 20_000, plainHMAC, sign(okx.NewSigner(creds), "", body)},
		{"BW", "MD5", 20_000, plainMD5, sign(bw.NewSigner(noPassphrase), "", body)},
		{"CoinEx", "MD5", 20_000, plainMD5, sign(coinex.NewSigner(creds), "", body)},
		{"OpenAPI, cached token", "MD5", 20_000, plainMD5, sign(must(openapi.New(server.replayed("openapi"))), "", body)},
		{"WX", "ed25519.Sign", 600, plainEd, sign(wxauth.NewSigner(waves), "", nil)},
	} {
		r := race(s.calls, inLoop(s.plain), inLoop(s.sign))
		row("%s | %.1f | %.0f | %s | %.2f", s.title, r[1].micros, r[1].allocs, s.against, r[1].ratio)
	}

	const host, challenge = "shop.example", "a-challenge-of-the-usual-length-0123456789a"
	signature, callback := ed25519.Sign(edKey, body), must(waves.SignAuth(wxauth.Mainnet, host, challenge))
	r := race(500, inLoop(func() error {
		if !ed25519.Verify(edPublic, body, signature) {
			return errors.New("ed25519 refused its own signature")
		}
		return nil
	}), inLoop(func() error { return wxauth.Verify(wxauth.Mainnet, host, challenge, callback) }))
	row("Verifying a login | %.1f | %.0f | ed25519.Verify | %s", r[1].micros, r[1].allocs,
		target(fmt.Sprintf("%.2f; target 1.3", r[1].ratio), r[1].ratio <= 1.3))
}
