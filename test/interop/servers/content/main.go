// A stock net/http server behind ServeMux. It answers with all that a handler reads of a request.
package main

import (
	"bytes"
	"encoding/json"
	"io"
	"log"
	"mime"
	"net/http"
	"os"
	"strings"
)

func describe(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	formError := r.ParseForm()
	partsError := r.ParseMultipartForm(1 << 20)
	seen := map[string]any{"path": r.URL.Path, "host": r.Host, "query": r.URL.Query(), "form": r.PostForm}
	seen["faulty"] = formError != nil || (partsError != nil && partsError != http.ErrNotMultipart)
	var document any
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if kind == "application/json" && json.Unmarshal(body, &document) == nil {
		seen["json"] = document
	}
	if r.MultipartForm != nil {
		files := map[string]string{}
		for _, uploads := range r.MultipartForm.File {
			file, _ := uploads[0].Open()
			content, _ := io.ReadAll(file)
			files[uploads[0].Filename] = string(content)
		}
		seen["files"] = files
	}
	if user, password, ok := r.BasicAuth(); ok {
		seen["login"] = user + ":" + password
	}
	wantsJSON, wantsForm := strings.HasPrefix(r.URL.Path, "/json"), strings.HasPrefix(r.URL.Path, "/form")
	if (wantsJSON && document == nil) || (wantsForm && len(r.PostForm) == 0) {
		w.WriteHeader(http.StatusBadRequest)
	}
	json.NewEncoder(w).Encode(seen)
}

func main() {
	http.HandleFunc("/", describe)
	http.HandleFunc("/orders/", describe)
	log.Fatal(http.ListenAndServe(os.Args[1], nil))
}
