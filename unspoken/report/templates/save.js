// Each image holds its figure's whole file. The fragment of its address hides the mark that the page's banner gives.
for (const figure of document.querySelectorAll("figure")) {
  const image = figure.querySelector("img");
  const file = image.src.split("#")[0];
  const svg = figure.querySelector("a.svg");
  svg.href = file;
  figure.querySelector("button.pdf").onclick = () => printAlone(file, svg.download.replace(/\.svg$/, ""));
  figure.querySelector(".save").hidden = false;
}

// The browser writes the PDF, as vectors, on a sheet of the figure's own size. It names the file after the title.
async function printAlone(file, name) {
  const image = Object.assign(new Image(), { src: file, className: "alone" });
  await image.decode();
  const sheet = document.createElement("style");
  sheet.textContent = `@page { size: ${image.naturalWidth}px ${image.naturalHeight + 1}px; margin: 0; }`;
  const title = document.title;
  document.title = name;
  document.body.append(sheet, image);
  const restore = () => {
    sheet.remove();
    image.remove();
    document.title = title;
  };
  addEventListener("afterprint", restore, { once: true });
  print();
}
