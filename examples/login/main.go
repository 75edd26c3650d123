// Login is a small site that signs its users in with a WX Network wallet.
//
//	go run ./examples/login
//
// It needs no certificate and no real wallet: both the site and the sandbox's wallet listen on loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"time"

	"github.com/bourse/bourse/sandbox"
)

func main() {
	port := flag.Int("port", 0, "the site's port; 0 picks a free one")
	name := flag.String("name", "Tide Tables", "the name that the site gives the wallet")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := run(ctx, os.Stdout, *port, *name); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, port int, name string) error {
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		return err
	}
	defer box.Close()

	listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port))
	if err != nil {
		return err
	}
	defer listener.Close()

	// The wallet is on 127.0.0.1, so to a browser localhost is another site, as it would be in production.
	origin := fmt.Sprintf("http://localhost:%d", listener.Addr().(*net.TCPAddr).Port)
	site, err := newSite(origin, name, box.WalletURL())
	if err != nil {
		return err
	}
	server := &http.Server{Handler: site, ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })

	fmt.Fprintf(out, "Open %s in a browser. Ctrl-C stops the site.\n", origin)
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
