import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.concurrent.TimeUnit;

/** Posts no bytes with Expect: 100-continue, and prints the answer. */
public class EmptyPost {
  public static void main(String[] urls) throws Exception {
    HttpRequest request =
        HttpRequest.newBuilder(URI.create(urls[0])).expectContinue(true).POST(HttpRequest.BodyPublishers.noBody()).build();
    HttpResponse<String> response =
        HttpClient.newHttpClient().sendAsync(request, HttpResponse.BodyHandlers.ofString()).get(15, TimeUnit.SECONDS);
    System.out.println(response.statusCode() + " " + response.body());
    System.exit(0);
  }
}
