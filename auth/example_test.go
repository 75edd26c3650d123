package auth_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/bourse/bourse/auth"
)

func ExampleCredentials() {
	fmt.Printf("%+v\n", auth.Credentials{Key: "my-key", Secret: "my-secret"})
	// Output: {Key:[redacted] Secret:[redacted] Passphrase:""}
}

func ExampleTransport() {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.Header.Get("X-Signature"))
	}))
	defer server.Close()

	// Any provider's NewSigner fits here.
	signer := auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		r.SetHeader("X-Signature", "signed "+r.Method+" "+r.Path)
		return nil
	})
	client := &http.Client{Transport: &auth.Transport{Signer: signer}}

	resp, err := client.Get(server.URL + "/v1/balance")
	if err != nil {
		log.Fatal(err)
	}
	defer resp.Body.Close()
	_, _ = io.Copy(os.Stdout, resp.Body)
	// Output: signed GET /v1/balance
}
